"""Recovering the text of a YAML value that was mistaken for a number.

YAML reads the walltime 12:00:00 as 43200, and the account 2024_01 as 202401. A job queue needs them as written.
"""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

import yaml


def as_written(key: str, value: float, paths: Iterable[str | Path]) -> str:
    """Return the text of `key` that was read as `value`, or str(value) if none is found.

    Each of `paths` is a YAML file to search, or a folder of them.
    """
    for path in map(Path, paths):
        files = [path] if path.is_file() else sorted(path.glob("*.y*ml"))
        for file in files:
            with contextlib.suppress(OSError, UnicodeError, yaml.YAMLError):
                for text in re.findall(rf"\b{key}: +([\w:.+-]+)", file.read_text("utf-8")):
                    # OmegaConf also reads 12e3 as a number, though PyYAML does not.
                    if yaml.safe_load(text) == value or (re.fullmatch(r"\d+e\d+", text) and float(text) == value):
                        return str(text)
    return str(value)
