"""A cell is text, or a float where the file says that it is a number."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from almsim.errors import InputError, unknown

Value = str | float
Rows = list[list[Value]]
MAX_ROWS, MAX_CELLS = 2_000_000, 50_000_000


def to_value(cell: Any) -> Value:
    if isinstance(cell, str):
        text = cell.strip().lstrip("\ufeff'=").strip("\"'\u200b\u200e ")
        return text.strip()
    if cell is None or cell is pd.NA or cell != cell:  # NaN and NaT
        return ""
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    try:
        return float(cell) if not isinstance(cell, bool) and math.isfinite(cell) else str(cell)
    except (TypeError, OverflowError):
        return str(cell)


def check_extent(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"its {rows:,} rows by {columns:,} columns are more than the limit of {MAX_CELLS:,} cells.")


def choose_table(titles: Sequence[str], wanted: str | int, setting: str = "table") -> int:
    """The position of a table, by its number from 1, its title, or words in that."""
    text = str(wanted).casefold()
    found = [at for at, title in enumerate(titles) if title.casefold() == text]
    found = found or [at for at in range(len(titles)) if text == str(at + 1)]
    found = found or [at for at, title in enumerate(titles) if text in title.casefold()]
    if not found:
        raise unknown(f"data.{setting}", wanted, [title or at for at, title in enumerate(titles, 1)])
    return found[0]
