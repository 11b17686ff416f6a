"""Decide whether a column holds prices or returns. Prices are positive and persistent, and returns are neither."""

import numpy as np

from almsim._types import Floats
from almsim.data.parsing.evidence import MIN_VALUES, as_numbers, is_persistent
from almsim.data.parsing.table import Column, Table
from almsim.data.parsing.vocabulary import PRICE_ROLES, RETURN_ROLES
from almsim.errors import InputError

MISSING_RETURN_CODES = (-99.99, -999, -9999)  # what some publishers write for a missing return
MIN_LENGTH_TO_JUDGE = 30  # Fewer values than this cannot overrule a heading.


def are_clearly_prices(values: Floats) -> bool:
    """Decide whether values look so much like prices that a user who calls them returns should be warned."""
    return bool(len(values) >= MIN_LENGTH_TO_JUDGE and np.mean(values > 0) > 0.95 and is_persistent(values))


def _scale_of_neighbouring_returns(table: Table) -> float:
    """Return the typical standard deviation of a wide table's first columns if most are returns, and otherwise 0."""
    scales = []
    for column in table.neighbours[:9]:
        values = as_numbers(column.cells(table.body[-200:]))
        values = values[~np.isin(values, MISSING_RETURN_CODES)]
        changes_sign = len(values) > 0 and 0.15 < np.mean(values < 0) < 0.85
        scales.append(float(np.nanstd(values)) if changes_sign else 0.0)
    return float(np.median(scales)) if len(scales) > 2 else 0.0


def detect_kind(values: Floats, column: Column, table: Table, has_percent_sign: bool) -> str:
    """Return "prices" or "returns": what the heading says, unless the values contradict it or it says nothing."""
    fraction_positive = float(np.mean(values >= 0))
    is_long = len(values) >= MIN_LENGTH_TO_JUDGE
    # A heading that only contains the word, as TOT RETURN IND does, is overruled sooner.
    can_overrule = is_long or (len(values) >= MIN_VALUES and not column.has_exact_role)
    if column.role in RETURN_ROLES and not (can_overrule and fraction_positive == 1):
        return "returns"
    if column.role in PRICE_ROLES:  # pandas keeps the heading "Close" on returns made from it.
        return "returns" if fraction_positive < 0.8 and is_long and not is_persistent(values) else "prices"
    # A risk-free rate is smooth and positive, as a price is, but no larger than the returns beside it.
    if not column.role and np.abs(values).max() < 3 * table.cached(_scale_of_neighbouring_returns):
        return "returns"
    persists = is_persistent(values)
    # Positive values under the very heading "Return" are refused below. "Total return" may head an index, though.
    is_named_return = column.role in RETURN_ROLES and column.has_exact_role
    if not is_named_return or (column.role == "total_return" and persists):
        if fraction_positive < 0.9 and not (is_long and persists):
            return "returns"
        if persists or not (is_long or has_percent_sign):
            return "prices"
    raise InputError(f"column {column.name!r} looks like neither prices nor returns. Set data.kind, or data.column.")
