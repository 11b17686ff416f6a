"""The shipped configuration folder."""

from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).parents[1]
# Inside the package once installed; beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def load(relative: str) -> Any:
    return yaml.load((CONF / relative).read_text("utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def defaults(relative: str) -> dict[str, Any]:
    """A shipped file's own settings."""
    return {key: value for key, value in load(relative).items() if key not in ("defaults", "hydra")}
