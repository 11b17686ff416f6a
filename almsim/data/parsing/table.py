"""A table as it was found in a file: its columns, and its rows of cells that are not yet parsed."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from almsim.data.parsing.cells import Cell, as_text
from almsim.data.parsing.vocabulary import fold, heading_meaning
from almsim.errors import unknown

# A guess about a whole column looks at about this many of its rows.
SAMPLE_ROWS = 200


@dataclass(slots=True)
class Row:
    """The cells of a row, and its number in the file, which counts from 1 and serves for messages."""

    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Column:
    """A column of a table. It has several headings where they are stacked in several rows, and may have none.

    `role` says what it holds (see `vocabulary.py`). `has_exact_role` is false if only part of a heading says so.
    """

    position: int
    headings: tuple[str, ...]
    role: str
    has_exact_role: bool

    @property
    def name(self) -> str:
        """The lowest heading that names a role, or else the lowest heading."""
        known = [heading for heading in self.headings if heading_meaning(heading).role]
        return (known or self.headings or [f"column {self.position + 1}"])[-1]

    @property
    def full_name(self) -> str:
        """All headings together, or else the column's number."""
        return " ".join(self.headings) or str(self.position + 1)

    def with_role(self, role: str) -> "Column":
        """Return a copy with another role, for where the rest of the table says more than the heading does."""
        return Column(self.position, self.headings, role, has_exact_role=bool(role))

    def cells(self, rows: list[Row]) -> list[Cell]:
        """Return this column's cell in each of the rows."""
        return [row.cells[self.position] for row in rows]


@dataclass(frozen=True, eq=False)
class Table:
    """The columns and the rows of data of one table. `clock` is a separate column with the time of day."""

    columns: list[Column]
    body: list[Row]
    date: Column | None
    clock: Column | None
    n_title_and_footer_rows: int
    remark: str = ""  # for the description: which of the file's tables this is
    date_remark: str = ""  # for the description: how dates that are numbers were read
    neighbours: tuple[Column, ...] = ()  # in a wide file, the columns of all its markets
    cache: dict[Any, Any] = field(default_factory=dict)

    def cached(self, compute: Callable[..., Any], *arguments: Any) -> Any:
        """Return `compute(self, *arguments)`, which is evaluated only the first time, whatever the arguments.

        Copies made by `dataclasses.replace` share the cache. The markets of a wide file are such copies, so their
        dates, for instance, are parsed once for all of them.
        """
        if compute not in self.cache:
            self.cache[compute] = compute(self, *arguments)
        return self.cache[compute]

    @property
    def row_numbers(self) -> list[int]:
        """The number in the file of each row of the body."""
        return self.cached(_row_numbers)

    def timestamps(self) -> list[Cell]:
        """Return the date of each row as written, followed by its time of day if that has a column of its own."""
        assert self.date is not None
        dates = self.date.cells(self.body)
        if self.clock is None:
            return dates
        clocks = self.clock.cells(self.body)
        return [f"{as_text(date)} {clock_text(clock)}" for date, clock in zip(dates, clocks, strict=True)]


def _row_numbers(table: Table) -> list[int]:
    return [row.number for row in table.body]


def spread_sample(rows: list[Row]) -> list[Row]:
    """Return about `SAMPLE_ROWS` rows, evenly spaced."""
    return rows[:: max(1, len(rows) // SAMPLE_ROWS)]


def named_columns(columns: list[Column], wanted: str | int, setting: str) -> list[Column]:
    """Return the columns that the user's `data.<setting>` names: by a heading in any case, or by a number from 1."""
    text = fold(str(wanted)).strip()
    by_heading = [column for column in columns if text in map(fold, (*column.headings, column.full_name))]
    if matches := by_heading or [column for column in columns if text == str(column.position + 1)]:
        return matches
    raise unknown(f"data.{setting}", wanted, [column.full_name for column in columns])


def clock_text(cell: Cell) -> str:
    """Return a time of day with its colons: 93000 becomes 09:30:00."""
    text = as_text(cell)
    return ":".join(re.findall("..", text.zfill(6))) if text.isdigit() else text


def is_row_counter(rows: list[Row], position: int) -> bool:
    """Decide whether the column at this position only numbers the rows, upwards or downwards."""
    texts = [as_text(row.cells[position]) for row in rows[:SAMPLE_ROWS]]
    if len(texts) < 3 or not all(text.isdecimal() and len(text) < 20 for text in texts):
        return False
    return {int(below) - int(above) for above, below in pairwise(texts)} in ({1}, {-1})
