"""Wide text tables, whose numbers are parsed together. Cell by cell, it takes several times as long."""

from collections import UserList
from functools import cached_property
from typing import Any, cast

import numpy as np
import pyarrow as pa
from pyarrow import csv

from almsim._types import Floats
from almsim.data.parsing.cells import Rows
from almsim.data.parsing.table import Table

WIDE = 64
_NEEDS_CLEANING = "\"'= \v\f\x1a\x1c\x1d\x1e\x1f"


class _Line(UserList[Any]):
    """A row that is not split into cells until more than its first is needed."""

    def __init__(self, text: str, separator: str) -> None:
        self.text, self.separator = text, separator

    @cached_property
    def data(self) -> list[Any]:  # type: ignore[override]
        return self.text.split(self.separator)

    @cached_property
    def _length(self) -> int:
        return self.text.count(self.separator) + 1

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, at: Any) -> Any:
        if at == 0 and "data" not in self.__dict__:
            return self.text[: self.text.index(self.separator)]
        return self.data[at]

    def count(self, item: Any) -> int:
        gap = self.separator
        has_no_gaps = gap + gap not in self.text and gap not in (self.text[0], self.text[-1])
        return 0 if item == "" and has_no_gaps else self.data.count(item)

    def __add__(self, other: Any) -> Any:
        return self.data + other

    def __eq__(self, other: object) -> bool:
        return bool(other and self[0] == cast(Any, other)[0] and self.data == list(cast(Any, other)))


def wide_rows(text: str, separator: str) -> Rows | None:
    """The rows after the first of a wide table whose body holds bare cells alone, or None for any other text."""
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    if separator not in (",", ";", "\t") or last_line.count(separator) < WIDE:
        return None
    lines = (text.replace("\r\n", "\n") if "\r" in text else text).removesuffix("\n").split("\n")
    if len(lines) < 10:
        return None
    body = text[len(lines[0]) :]
    unusual = _NEEDS_CLEANING + "\t" * (separator != "\t")
    if not body.isascii() or any(mark in body for mark in unusual) or any("\r" in line for line in lines):
        return None
    rows: list[Any] = [_Line(line, separator) if separator in line else [line] for line in lines[1:]]
    return rows


def bare_columns(table: Table) -> dict[int, Floats]:
    """By position, the columns of such a table that hold only finite numbers and gaps."""
    lines: list[Any] = [row for _, row in table.body]
    if not all(isinstance(line, _Line) for line in lines):
        return {}
    texts = [line.text for line in lines]
    text = "\n".join(texts).encode()
    if b"x" in text or b"X" in text:  # Arrow takes 0x1F for a number.
        return {}
    parsed = csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(autogenerate_column_names=True, block_size=2**22 + 2 * max(map(len, texts))),
        csv.ParseOptions(delimiter=lines[0].separator, quote_char=False),
        csv.ConvertOptions(null_values=["", "NA", "NaN", "nan", "null", "."]),
    )
    numeric = {
        position: np.asarray(column.to_numpy(), float)
        for position, column in enumerate(parsed.columns)
        if column.type in (pa.float64(), pa.int64())
    }
    return {position: values for position, values in numeric.items() if not np.isinf(values).any()}
