"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from almsim.data.grids import Value
from almsim.errors import InputError
from almsim.model.params import Floats

MISSING = {
    "",
    "#n/a n/a",
    *". .. ... - -- --- \u2013 \u2014 ? na n/a n.a. n.a nan nat null none nd n/d n.d. k.a.".split(),
}
MISSING |= {*"#n/a #na #nv #n/d #n/b <na> missing nil \\n".split()}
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


def is_number(cell: Value) -> bool:
    return not is_missing(cell) and any(to_number(cell, decimal) is not None for decimal in ".,")


def _roughness(values: Floats) -> float:
    return float(np.abs(np.diff(np.log(values[values > 0]))).sum())


def parse_column(cells: Sequence[Value], rows: Sequence[int], name: str, decimal: str | None) -> tuple[Floats, str]:
    """The values, and the decimal mark under which the whole column makes sense."""
    readings = {mark: [to_number(cell, mark) for cell in cells] for mark in decimal or ".,"}
    valid = {mark: np.array(numbers, float) for mark, numbers in readings.items() if None not in numbers}
    if not valid:
        at = min(readings.values(), key=lambda numbers: numbers.count(None)).index(None)
        raise InputError(
            f"row {rows[at]}, column {name!r}: {cells[at]!r:.40} is not a number like the others. "
            "Correct it, or set data.column or data.decimal."
        )
    # Both marks fit 998 and 1,002. The wrong one makes a jump of a thousandfold; without one, returns agree.
    mark = min(valid, key=lambda mark: _roughness(valid[mark]) + (mark == ","))
    return valid[mark], mark
