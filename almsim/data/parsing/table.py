"""A table of a file: its columns, and its rows with their numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from almsim.data.parsing.cells import Value
from almsim.data.parsing.dates import as_text
from almsim.data.parsing.vocabulary import fold, role_of
from almsim.errors import unknown

Row = tuple[int, list[Value]]
SAMPLE = 200


@dataclass(frozen=True)
class Column:
    position: int
    headings: tuple[str, ...]
    given_role: str | None = None  # where the rest of the table says more than the heading

    @property
    def name(self) -> str:
        named = [heading for heading in self.headings if role_of(heading)]
        return (named or self.headings or (f"column {self.position + 1}",))[-1]

    @property
    def full_name(self) -> str:
        return " ".join(self.headings) or str(self.position + 1)

    @property
    def role(self) -> tuple[str, bool]:
        if self.given_role is not None:
            return self.given_role, bool(self.given_role)
        roles = [role for heading in self.headings if (role := role_of(heading))]
        return max(reversed(roles), key=lambda role: role[1]) if roles else ("", False)


def pick(columns: list[Column], wanted: str | int, setting: str) -> list[Column]:
    """The columns with this heading, in any letter case; or the one with this number, counted from 1."""
    text = fold(str(wanted)).strip()
    found = [column for column in columns if text in map(fold, (*column.headings, column.full_name))]
    found = found or [column for column in columns if text == str(column.position + 1)]
    if not found:
        raise unknown(f"data.{setting}", wanted, [column.full_name for column in columns])
    return found


@dataclass(frozen=True, eq=False)
class Table:
    """Each row of `body` has its number in the file. `aside` counts the title and footer rows."""

    columns: list[Column]
    body: list[Row]
    date: Column | None
    clock: Column | None
    aside: int
    remark: str = ""  # which of a file's tables it is
    neighbours: tuple[Column, ...] = ()  # in a wide file, the other markets
    memo: dict[str, Any] = field(default_factory=dict)  # for what the markets of one body have in common

    def once(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self.memo:
            self.memo[name] = compute()
        return self.memo[name]

    def cells(self, column: Column) -> list[Value]:
        position = column.position
        return [row[position] for _, row in self.body]

    @property
    def rows(self) -> list[int]:
        rows: list[int] = self.once("rows", lambda: [number for number, _ in self.body])
        return rows

    def stamps(self) -> list[Value]:
        assert self.date is not None
        dates = self.cells(self.date)
        if self.clock is None:
            return dates
        return [
            f"{as_text(date)} {clock_text(clock)}" for date, clock in zip(dates, self.cells(self.clock), strict=True)
        ]


def clock_text(cell: Value) -> str:
    """93000 as 09:30:00."""
    text = as_text(cell)
    return ":".join(re.findall("..", text.zfill(6))) if text.isdigit() else text


def counts_rows(cells: list[Value]) -> bool:
    """Whether a column only numbers the rows."""
    texts = [as_text(cell) for cell in cells[:SAMPLE]]
    return (
        len(texts) > 2
        and all(text.isdecimal() and len(text) < 20 for text in texts)
        and {int(b) - int(a) for a, b in pairwise(texts)} in ({1}, {-1})
    )
