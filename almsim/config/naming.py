"""Which code a config names. It imports nothing, so a command can ask before it loads any library."""

from collections.abc import Mapping
from typing import Any

# Begins the `code` of a class that was given in Python, and so has no file.
CLASS_MARK = "class "


def design_name(config: Mapping[str, Any]) -> str:
    """The built-in experiment that a config runs; empty for a user's own. Older configs have only a name."""
    code = str(config.get("code") or config.get("name"))
    return "" if ":" in code or code.startswith(CLASS_MARK) else code
