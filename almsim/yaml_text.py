"""Values as they were written, where YAML took them for numbers: 12:00:00 is 43200 to it, and 2024_01 is 202401."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

import yaml


def as_written(key: str, value: float, places: Iterable[str | Path]) -> str:
    """The text of `key` that gave `value`, in one of these files or in a YAML file of one of these folders."""
    for place in map(Path, places):
        for file in [place] if place.is_file() else sorted(place.glob("*.y*ml")):
            with contextlib.suppress(OSError, UnicodeError, yaml.YAMLError):
                for text in re.findall(rf"\b{key}: +([\w:.+-]+)", file.read_text("utf-8")):
                    if yaml.safe_load(text) == value or (re.fullmatch(r"\d+e\d+", text) and float(text) == value):
                        return str(text)
    return str(value)
