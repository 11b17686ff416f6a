"""Whether a column holds prices or returns."""

import numpy as np

from almsim._types import Floats
from almsim.data.parsing.columns import PRICE_ROLES, RETURN_ROLES
from almsim.data.parsing.numbers import to_number
from almsim.data.parsing.table import Column, Table
from almsim.errors import InputError

NO_RETURN = (-99.99, -999, -9999)  # what some publishers write for a missing return


def is_persistent(values: Floats) -> bool:
    """By the autocorrelation of ranks, so that one wild value has no say."""
    first = values[len(values) // 2 :][:1000] if len(values) > 2000 else values
    ranks = np.searchsorted(np.sort(first), first).astype(float)
    earlier, later = ranks[:-1] - ranks[:-1].mean(), ranks[1:] - ranks[1:].mean()
    scale = np.sqrt((earlier @ earlier) * (later @ later))
    return bool(len(values) <= 2 or not scale or earlier @ later > 0.5 * scale)


def are_like_prices(values: Floats) -> bool:
    return bool(len(values) >= 30 and np.mean(values > 0) > 0.95 and is_persistent(values))


def _size_of_neighbouring_returns(table: Table) -> float:
    """0 unless most columns of a wide table change sign all the time."""
    sizes = []
    for column in table.neighbours[:9]:
        numbers = [to_number(row[column.position], ".") for _, row in table.body[-200:]]
        values = np.array([number for number in numbers if number is not None and number not in NO_RETURN], float)
        sizes.append(np.nanstd(values) if len(values) and 0.15 < np.mean(values < 0) < 0.85 else 0.0)
    return float(np.median(sizes)) if len(sizes) > 2 else 0.0


def kind_of(values: Floats, column: Column, table: Table, marked_percent: bool) -> str:
    role, positive, long = column.role[0], float(np.mean(values >= 0)), len(values) >= 30
    if role in RETURN_ROLES and not (long and positive == 1):
        return "returns"
    if role in PRICE_ROLES:  # pandas keeps the heading "Close" on returns made from it.
        return "returns" if positive < 0.8 and long and not is_persistent(values) else "prices"
    # A risk-free rate among returns is smooth and positive, as a price is.
    if not role and np.abs(values).max() < 3 * table.once("returns", lambda: _size_of_neighbouring_returns(table)):
        return "returns"
    persistent = len(values) < 2 or is_persistent(values)
    if role not in RETURN_ROLES or not column.role[1] or (role == "total_return" and persistent):  # an index
        if positive < 0.9 and not (long and persistent):
            return "returns"
        if persistent or not (long or marked_percent):
            return "prices"
    raise InputError(f"column {column.name!r} looks like neither prices nor returns. Set data.kind, or data.column.")
