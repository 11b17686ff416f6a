"""The cells that every file format is turned into, and the limits on how many there may be.

A cell is text, or a float where the file itself says that it is a number. An empty cell is "".
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from typing import Any

from almsim._lazy import pd
from almsim.errors import InputError, unknown

Cell = str | float
CellRows = list[list[Cell]]
MAX_ROWS = 2_000_000
MAX_CELLS = 50_000_000


def to_cell(value: Any) -> Cell:
    """Convert whatever a file's library gives to a cell.

    Text loses the quotes, invisible marks and leading "=" that spreadsheets add. Dates become ISO text.
    """
    if isinstance(value, str):
        return value.strip().lstrip("\ufeff'=").strip("\"'\u200b\u200e ").strip()
    if isinstance(value, float) and math.isfinite(value):  # the usual case, quickly
        return float(value)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    try:
        return float(value) if not isinstance(value, bool) and math.isfinite(value) else str(value)
    except (TypeError, OverflowError):
        return str(value)


def as_text(cell: Cell) -> str:
    """Return a cell as text, writing a whole number without ".0"."""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large to hold in memory."""
    if rows > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"its {rows:,} rows by {columns:,} columns are more than the limit of {MAX_CELLS:,} cells.")


def long_tables(lengths: Sequence[int]) -> list[int]:
    """Return the indices of the tables with at least 30 rows, or else of the longest. The rest are only summaries."""
    min_length = min(30, max(lengths))
    return [index for index, length in enumerate(lengths) if length >= min_length]


def choose_table(titles: Sequence[str], wanted: str | int) -> int:
    """Return the index of the table that `data.table` names: by its title, its number from 1, or part of its title."""
    text = str(wanted).casefold()
    by_title = [index for index, title in enumerate(titles) if title.casefold() == text]
    by_number = [index for index in range(len(titles)) if text == str(index + 1)]
    by_part = [index for index, title in enumerate(titles) if text in title.casefold()]
    if matches := by_title or by_number or by_part:
        return matches[0]
    raise unknown("data.table", wanted, [title or number for number, title in enumerate(titles, 1)])
