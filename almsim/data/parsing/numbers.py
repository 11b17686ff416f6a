"""Parse numbers as people write them: with either decimal mark, thousands marks, currency signs and percent signs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.data.parsing.cells import Cell
from almsim.errors import InputError

# What files write for a missing value, in lower case.
_MISSING = {"", "#n/a n/a", *". .. ... - -- --- \u2013 \u2014 ? na n/a n.a. n.a nan nat null none nd n/d".split()}
_MISSING |= set("n.d. k.a. #n/a #na #nv #n/d #n/b <na> missing nil \\n".split())
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE ]*")
_CURRENCY = re.compile(
    r"(?:US|CA?|AU?|HK|NZ|R|S)?\$|[€£¥₩₹₽₺₪฿¢원円元]|USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|CNY|KRW|INR|SEK|NOK|DKK|PLN|BRL|zł|kr\.?|Rs\.?"
)
# A number under each decimal mark. The other mark may group the digits in threes, or in twos as in India.
_NUMBER_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d+)(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def is_missing(cell: Cell) -> bool:
    """Decide whether a cell is empty or says that its value is missing."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def _undecorated(text: str) -> str:
    """Remove a number's currency, percent sign and grouping by spaces or apostrophes, and give it a plain minus."""
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text)).strip().removesuffix("%").strip()
    text = re.sub(r"[\u2212\u2013]", "-", text)
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", text)
    if negative := re.fullmatch(r"\(([^-+]*?)%?\s*\)|([^-+]*)-", text):  # Accountants write (1.5) or 1.5- for -1.5.
        text = "-" + (negative[1] or negative[2] or "").strip()
    return re.sub(r"^([-+]) +", r"\1", text)


def to_number(cell: Cell, decimal: str) -> float | None:
    """Parse a cell with this decimal mark. Return NaN for a missing value, and None for what is no number."""
    if isinstance(cell, float):
        return cell
    if len(cell) > 100:
        return None
    pattern = _NUMBER_PATTERNS[decimal]
    if not pattern.fullmatch(cell):
        if is_missing(cell) or (cell := _undecorated(cell)) == "-":
            return math.nan
        if not pattern.fullmatch(cell):
            return None
    number = float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))
    return number if math.isfinite(number) else None


@lru_cache(maxsize=2**14)
def is_number(cell: Cell) -> bool:
    """Decide whether a cell is a number under either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, decimal) is not None for decimal in ".,")


def _total_log_variation(values: Floats) -> float:
    return float(np.abs(np.diff(np.log(values[values > 0]))).sum())


def shows_decimal_point(cells: Iterable[Cell]) -> bool:
    """Decide whether the first of these plain numbers prove the point to be decimal, as 1.5 does and 1.500 does not."""
    first = islice((cell for cell in cells if not is_missing(cell)), 20)
    return any(to_number(cell, ",") is None for cell in first)


def _parse_plain(cells: Sequence[Any]) -> Floats | None:
    """Parse a column of plain numbers with decimal points in one call, which is quick. Return None for any other."""
    try:
        if not _PLAIN_CHARACTERS.fullmatch(" ".join(cells)) or not shows_decimal_point(cells):
            return None
        values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
    except (TypeError, ValueError):
        return None
    return None if np.isinf(values).any() else values


def parse_column(cells: Sequence[Cell], rows: Sequence[int], name: str, decimal: str | None) -> tuple[Floats, str]:
    """Return a column's values, and the decimal mark under which all of it makes sense.

    Both marks are tried unless `decimal` gives one. The row numbers and the column's name serve for messages.
    """
    if decimal != "," and (plain := _parse_plain(cells)) is not None:
        return plain, "."
    by_mark = {mark: [to_number(cell, mark) for cell in cells] for mark in decimal or ".,"}
    valid = {mark: np.array(numbers, float) for mark, numbers in by_mark.items() if None not in numbers}
    if not valid:
        bad = min(by_mark.values(), key=lambda numbers: numbers.count(None)).index(None)
        other_fits = decimal and all(to_number(cell, "," if decimal == "." else ".") is not None for cell in cells)
        advice = "It is one with the other data.decimal." if other_fits else "Correct it, or empty it to skip the row."
        problem = f"row {rows[bad]}, column {name!r}: {cells[bad]!r:.40} is not a number like the others."
        raise InputError(f"{problem} {advice}")
    # Both marks fit a column with 998 and 1,002, but the wrong one makes a thousandfold jump, so the smoother wins.
    # Without such a jump both give the same returns, and a penalty of 1 on the comma settles the tie.
    mark = min(valid, key=lambda mark: _total_log_variation(valid[mark]) + (mark == ","))
    return valid[mark], mark
