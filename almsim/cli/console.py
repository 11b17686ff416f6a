"""What the commands share: reading KEY=VALUE arguments, and printing."""

import errno
import io
import os
import sys
from typing import Any, TextIO

from almsim.errors import InputError
from almsim.report.render.printable import printable


def parse_pairs(pairs: list[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE arguments into a dict of texts. A key may begin with "design.", as it does in a run's settings."""
    values = {}
    for pair in pairs or ():
        key, equals, value = pair.removeprefix("design.").partition("=")
        if not equals:
            raise InputError(f"Expected KEY=VALUE, such as market=dax, not {pair!r}.")
        values[key] = value
    return values


def parse_number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}.") from None


def use_full_character_set() -> None:
    """Make sure that any symbol or name can be printed, in an escaped form if need be.

    Windows encodes redirected output in a code page that lacks most of them. UTF-8 takes its place.
    """
    encoding = "utf-8" if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def is_broken_pipe(error: BaseException) -> bool:
    """Tell whether an error means that the reader of our output has left, as after `| head`."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.filename is None:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def print_lines(*lines: str, file: TextIO | None = None) -> None:
    """Print lines that may hold text from a store or a user, with any control characters escaped."""
    for line in lines:
        print(printable(line), file=file, flush=True)
