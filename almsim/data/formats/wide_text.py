"""A fast path for very wide text tables, such as the prices of a thousand stocks.

Splitting and parsing such a table cell by cell takes several times as long. So `lazy_rows` keeps each row as its line
of text, and `parse_lazy_columns` later has Arrow parse all the numbers at once. The results are the same.
"""

from collections import UserList
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from almsim._types import Floats
from almsim.data.parsing.table import Table

MIN_WIDE_COLUMNS = 64
MIN_LINES = 10  # A shorter table is quick anyway.
# A cell with quotes, spaces or control characters needs `to_cell` to clean it, which the fast path does not call.
_NEEDS_CLEANING = "\"'= \t\v\f\x1a\x1c\x1d\x1e\x1f"


class _LazyRow(UserList[Any]):
    """A list of cells that splits its line only when it must.

    The code that locates the table in the file asks every row for its length, its first cell, its number of empty
    cells, and whether it equals the headings. These can mostly be answered from the text.
    """

    def __init__(self, text: str, separator: str) -> None:
        self.text = text
        self.separator = separator
        self._length = text.count(separator) + 1

    @cached_property
    def data(self) -> list[Any]:  # type: ignore[override]
        """The cells, on which all methods inherited from `UserList` work."""
        return self.text.split(self.separator)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        is_split = "data" in self.__dict__  # Once split, cells may have been edited, so the text may be stale.
        return self.text[: self.text.index(self.separator)] if index == 0 and not is_split else self.data[index]

    def count(self, item: Any) -> int:
        has_empty_cell = 2 * self.separator in self.text or self.separator in (self.text[0], self.text[-1])
        return 0 if item == "" and not has_empty_cell else self.data.count(item)

    def __add__(self, other: Any) -> Any:
        return self.data + other

    def __eq__(self, other: Any) -> bool:
        return bool(other and self[0] == other[0] and self.data == list(other))


def lazy_rows(text: str, separator: str) -> list[Any] | None:
    """Return all rows but the first, unsplit. Return None unless the table is wide and they need no cleaning."""
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    if separator not in (",", ";", "\t") or last_line.count(separator) < MIN_WIDE_COLUMNS:
        return None
    lines = (text.replace("\r\n", "\n") if "\r" in text else text).removesuffix("\n").split("\n")
    body = text[len(lines[0]) :]
    if len(lines) < MIN_LINES or not body.isascii() or any("\r" in line for line in lines):
        return None
    if any(character in body for character in _NEEDS_CLEANING if character != separator):
        return None
    return [_LazyRow(line, separator) if separator in line else [line] for line in lines[1:]]


def parse_lazy_columns(table: Table) -> dict[int, Floats]:
    """Return {position: values} for the columns of only finite numbers and gaps. It is {} unless all rows are lazy."""
    rows: list[Any] = [row.cells for row in table.body]
    if not all(isinstance(row, _LazyRow) for row in rows):
        return {}
    lines = [row.text for row in rows]
    data = "\n".join(lines).encode()
    if b"x" in data or b"X" in data:  # Arrow would take 0x1F for a number.
        return {}
    block_size = 2**22 + 2 * max(map(len, lines))  # Arrow fails on a line that is longer than a block.
    parsed = csv.read_csv(
        pa.BufferReader(data),
        csv.ReadOptions(autogenerate_column_names=True, block_size=block_size),
        csv.ParseOptions(delimiter=rows[0].separator, quote_char=False),
        csv.ConvertOptions(null_values=["", "NA", "NaN", "nan", "null", "."]),
    )
    columns = {}
    for position, column in enumerate(parsed.columns):
        if column.type in (pa.float64(), pa.int64()) and not np.isinf(values := column.to_numpy()).any():
            columns[position] = np.asarray(values, float)
    return columns
