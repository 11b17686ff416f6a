"""Telling a built-in experiment from a user's own, by a config's `code`.

This module imports no library, so that a command can ask before it decides which libraries to load.
"""

from collections.abc import Mapping
from typing import Any

# `code` is a built-in experiment's name, or FILE.py:CLASS, or for a class given in Python, "class NAME".
CLASS_PREFIX = "class "


def built_in_name(config: Mapping[str, Any]) -> str:
    """Return the name of the built-in experiment that a config runs, or "" if it runs a user's own."""
    code = str(config.get("code") or config.get("name"))  # Older configs have only a name.
    return "" if ":" in code or code.startswith(CLASS_PREFIX) else code
