"""Check what a heading says against the values below it.

A word is not enough: LOW is a ticker as well as the day's low, and T ROWE PRICE is a company. So a table counts as
the fields of one asset only if its values bear out some heading. Otherwise its headings are the names of markets.
"""

import re

import numpy as np

from almsim._types import Floats
from almsim.data.parsing.cells import Cell
from almsim.data.parsing.numbers import to_number
from almsim.data.parsing.table import Column, Table
from almsim.data.parsing.vocabulary import PRICE_ROLES, RETURN_ROLES, SERIES_ROLES, TIME_ROLES, heading_meaning

MIN_VALUES = 10  # Fewer show no behaviour.
# This many columns with a role are examined, and as many without, each in this many rows at either end of the table.
MAX_COLUMNS = 12
END_ROWS = 150
_TICKER = re.compile(r"[A-Z]{1,4}([.-]\w{1,2})?")
# The behaviour that each role promises. An open, a high or a low shows itself only by following a close.
_EXPECTED = {
    **dict.fromkeys(PRICE_ROLES, ("prices",)),
    **dict.fromkeys(RETURN_ROLES, ("returns",)),
    **dict.fromkeys(("other", "rv"), ("amounts", "constant")),
    **dict.fromkeys(TIME_ROLES, ("times",)),
    "open": (),
}


def as_numbers(cells: list[Cell]) -> Floats:
    """Parse cells under the decimal mark that suits more of them, with NaN for whatever is no number."""
    with_point = [to_number(cell, ".") for cell in cells]
    with_comma = [to_number(cell, ",") for cell in cells] if None in with_point else with_point
    return np.array(min(with_point, with_comma, key=lambda numbers: numbers.count(None)), float)


def is_persistent(values: Floats) -> bool:
    """Decide whether the first autocorrelation exceeds 0.5. It is that of the ranks, so that an outlier has no say."""
    if len(values) <= 2:
        return True
    sample = values[len(values) // 2 :][:1000] if len(values) > 2000 else values
    ranks = np.searchsorted(np.sort(sample), sample).astype(float)
    earlier = ranks[:-1] - ranks[:-1].mean()
    later = ranks[1:] - ranks[1:].mean()
    scale = np.sqrt((earlier @ earlier) * (later @ later))
    return bool(scale == 0 or earlier @ later > 0.5 * scale)


def is_series(cells: list[Cell]) -> bool:
    """Decide whether cells go up and down as prices or returns do, and as dates, times and identifiers do not."""
    values = as_numbers(cells[: 2 * END_ROWS])
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    if len(values) < MIN_VALUES or min(np.sum(steps > 0), np.sum(steps < 0)) <= np.count_nonzero(steps) / 5:
        return False
    # Alternating identifiers go up and down too, but between the same few numbers. Shuffled dates do not persist.
    return bool(np.mean(values < 0) > 0.1 or (len(set(values)) > len(values) / 20 and is_persistent(values)))


def _behaviour(values: Floats) -> str:
    """Say whether values behave as "prices", "returns", "amounts" such as volumes, a "constant" or "times".

    Moving "averages" are smoother than any price. Return "" if the values are too few to tell.
    """
    values = values[~np.isnan(values)]
    if len(values) < MIN_VALUES:
        return ""
    if np.mean(values < 0) > 0.1:
        return "returns"
    logs = np.log(values[values > 0])
    if len(set(logs)) <= 1:
        return "constant"
    if abs(np.sign(np.diff(logs)).mean()) > 0.95:
        return "times"
    if len(logs) < max(MIN_VALUES, len(values) / 2):
        return "amounts"
    if len(logs) >= END_ROWS // 2 and np.mean(np.diff(logs) != 0) > 0.8 and is_persistent(np.diff(logs)):
        return "averages"
    # Prices move little from row to row, or else further over eight rows. Amounts jump as far at once as they ever do.
    step, long_step = (np.median(np.abs(logs[lag:] - logs[:-lag])) for lag in (1, 8))
    return "prices" if step < 0.08 or long_step > 1.8 * step else "amounts"


def _are_one_asset(first: Floats, second: Floats) -> bool:
    """Decide whether two columns are prices of the same asset.

    The gap between them is about one row's move and never builds up, as between an open and a close. Or it hardly
    changes at all, as between a close and an adjusted close.
    """
    both = (first > 0) & (second > 0)
    if both.sum() < MIN_VALUES:
        return False
    gaps = np.log(first[both] / second[both])
    move, gap, gap_move = (np.quantile(np.abs(x), 0.75) for x in (np.diff(np.log(first[both])), gaps, np.diff(gaps)))
    return bool((gap <= 2 * move and not is_persistent(gaps)) or gap_move < 0.15 * move)


def name_of_closing_prices(names: list[str]) -> str | None:
    """Return the one market of a wide table that is called Close or the like, for a user who wants one series."""
    # Among many markets, a name that only contains such a word is more likely a company's.
    words = [name for name in names if len(names) < 4 or heading_meaning(name).is_exact]
    by_role = [[name for name in words if heading_meaning(name).role == role] for role in PRICE_ROLES]
    best = [name for name in next(filter(None, by_role), []) if not _TICKER.fullmatch(name)]
    return best[0] if len(best) == 1 else None


def one_asset_evidence(table: Table, numeric: list[Column]) -> str:
    """Say what shows these columns to be the fields of one asset. Return "" if nothing does."""
    known = [column for column in numeric if column.role in _EXPECTED]
    if not known:
        return ""
    known.sort(key=lambda column: (not column.has_exact_role, column.role not in SERIES_ROLES))
    examined = known[:MAX_COLUMNS] + [column for column in numeric if column.role not in _EXPECTED][:MAX_COLUMNS]
    rows = table.body[:END_ROWS] + table.body[END_ROWS:][-END_ROWS:]
    values = {column: as_numbers(column.cells(rows)) for column in examined}
    behaviours = {column: behaviour for column in examined if (behaviour := _behaviour(values[column]))}
    if len(behaviours) < 2:
        return "there are too few values to doubt the headings" if len(known) > len(numeric) / 10 else ""
    is_large = len(numeric) >= 10
    are_tickers = is_large and all(_TICKER.fullmatch(column.name.upper()) for column in examined)
    for column, behaviour in behaviours.items():
        for other in behaviours if column.role in PRICE_ROLES and behaviour == "prices" else ():
            if other.role != column.role and _are_one_asset(values[column], values[other]):
                return f"{other.name!r} moves with {column.name!r}"
        # CRSP's RET is no ticker, as the rest of its table has shown.
        is_ticker = (are_tickers or _TICKER.fullmatch(column.name)) and column.role != "total_return"
        is_plain = column.has_exact_role and not is_ticker
        if is_plain and column.role in SERIES_ROLES and behaviour == "returns":
            return f"{column.name!r} holds returns"
        # A market behaves as its neighbours do. If the heading may well be a name, half of them must differ, and in a
        # large table a constant may be a company that has died.
        n_unlike = sum(other != behaviour for other in behaviours.values())
        is_far_off = 2 * n_unlike >= len(behaviours) and not (is_large and behaviour == "constant")
        if behaviour in _EXPECTED.get(column.role, ()) and (n_unlike > 0 if is_plain else is_far_off):
            return f"{column.name!r} behaves as its heading says, and unlike other columns"
    return ""
