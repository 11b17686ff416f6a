"""The text of a YAML file, and of a value in it that was mistaken for a number.

YAML reads the walltime 12:00:00 as 43200, and the account 2024_01 as 202401. A job queue needs them as written.
"""

import codecs
import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

import yaml


def read_text(path: Path) -> str:
    """Read a YAML file, which may be in UTF-8 or, as PowerShell writes it, in UTF-16."""
    with path.open("rb") as file:
        is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.read_text("utf-16" if is_utf16 else "utf-8-sig")


def as_written(key: str, value: float, paths: Iterable[str | Path]) -> str:
    """Return the text of `key` that was read as `value`, or str(value) if none is found.

    Each of `paths` is a YAML file to search, or a folder of them.
    """
    for path in map(Path, paths):
        files = [path] if path.is_file() else sorted(path.glob("*.y*ml"))
        for file in files:
            with contextlib.suppress(OSError, UnicodeError, yaml.YAMLError):
                for text in re.findall(rf"\b{key}: +([\w:.+-]+)", read_text(file)):
                    # OmegaConf also reads 12e3 as a number, though PyYAML does not.
                    if yaml.safe_load(text) == value or (re.fullmatch(r"\d+e\d+", text) and float(text) == value):
                        return str(text)
    return str(value)
