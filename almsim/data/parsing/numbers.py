"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.data.parsing.cells import Value
from almsim.errors import InputError

MISSING = {
    "",
    "#n/a n/a",
    *". .. ... - -- --- \u2013 \u2014 ? na n/a n.a. n.a nan nat null none nd n/d n.d. k.a.".split(),
}
MISSING |= {*"#n/a #na #nv #n/d #n/b <na> missing nil \\n".split()}
_BARE = re.compile(r"[-+.0-9eE ]*")
_CURRENCY = re.compile(
    r"(?:US|CA?|AU?|HK|NZ|R|S)?\$|[€£¥₩₹₽₺₪฿¢원円元]|USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|CNY|KRW|INR|SEK|NOK|DKK|PLN|BRL|zł|kr\.?|Rs\.?"
)
_SHAPES = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d+)(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def is_missing(cell: Value) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def to_number(cell: Value, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything that is no number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    if len(cell) > 100:
        return None
    shape = _SHAPES[decimal]
    if not shape.fullmatch(cell):
        if is_missing(cell):
            return math.nan
        cell = _CURRENCY.sub("", unicodedata.normalize("NFKC", cell)).strip().removesuffix("%").strip()
        cell = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", re.sub(r"[\u2212\u2013]", "-", cell))
        if negative := re.fullmatch(r"\(([^-+]*?)%?\s*\)|([^-+]*)-", cell):
            cell = "-" + (negative[1] or negative[2] or "").strip()
        cell = re.sub(r"^([-+]) +", r"\1", cell)
        if not shape.fullmatch(cell):
            return math.nan if cell == "-" else None
    number = float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))
    return number if math.isfinite(number) else None


@lru_cache(maxsize=2**14)
def is_number(cell: Value) -> bool:
    return not is_missing(cell) and any(to_number(cell, decimal) is not None for decimal in ".,")


def _roughness(values: Floats) -> float:
    return float(np.abs(np.diff(np.log(values[values > 0]))).sum())


def shows_point(cells: Iterable[Value]) -> bool:
    """Whether the first of these bare numbers rule out that the point groups thousands."""
    first = islice((cell for cell in cells if not is_missing(cell)), 20)
    return any(to_number(cell, ",") is None for cell in first)


def _plain(cells: Sequence[Any]) -> Floats | None:
    """The quick way, for bare numbers of which the first show that the point is the decimal mark."""
    try:
        text = " ".join(cells)
        if not _BARE.fullmatch(text) or not shows_point(cells):
            return None
        values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
    except (TypeError, ValueError):
        return None
    return None if np.isinf(values).any() else values


def parse_column(cells: Sequence[Value], rows: Sequence[int], name: str, decimal: str | None) -> tuple[Floats, str]:
    """The values, and the decimal mark under which the whole column makes sense."""
    if decimal != "," and (plain := _plain(cells)) is not None:
        return plain, "."
    readings = {mark: [to_number(cell, mark) for cell in cells] for mark in decimal or ".,"}
    valid = {mark: np.array(numbers, float) for mark, numbers in readings.items() if None not in numbers}
    if not valid:
        at = min(readings.values(), key=lambda numbers: numbers.count(None)).index(None)
        other_fits = decimal and all(to_number(cell, ".,".replace(decimal, "")) is not None for cell in cells)
        advice = "It is one with the other data.decimal." if other_fits else "Correct it, or empty it to skip the row."
        raise InputError(
            f"row {rows[at]}, column {name!r}: {cells[at]!r:.40} is not a number like the others. {advice}"
        )
    # Both marks fit 998 and 1,002. The wrong one makes a jump of a thousandfold; without one, returns agree.
    mark = min(valid, key=lambda mark: _roughness(valid[mark]) + (mark == ","))
    return valid[mark], mark
