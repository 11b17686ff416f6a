"""A table that is ready to be printed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from almsim._lazy import pd


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table whose entries are text, ready for any output format. The terminal needs only the first six fields."""

    name: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    label_columns: int  # how many of the first columns say which cell a row is
    note: str = ""
    records: pd.DataFrame | None = None  # the numbers unrounded, in a row for each cell
    frame: pd.DataFrame | None = None  # the same numbers in the printed shape
    variables: Sequence[str] = ()  # for each column, the name of the dimension or variable that it shows
    page_headings: Sequence[str] = ()  # the headings for a page, which has room for variables' long names
    spread_headings: Mapping[str, str] = field(default_factory=dict)  # of variables that have a column for each label
