"""From bars to trading days."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.data.options import ReadOptions
from almsim.data.parsing.dates import in_zone

Integers = NDArray[np.int64]
MINUTES = 1440
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6
# A day of the weekend is a trading day if its bars cover this share of the hours of the busiest weekday.
BULK = 0.55


class Days(NamedTuple):
    frame: pd.DataFrame
    remarks: list[str]


def _weekday(days: Integers) -> Integers:
    return (days + 3) % 7


def _trading_week(minutes: Integers) -> NDArray[np.bool_]:
    """Which weekdays trade, by the bulk of the bars. The first and last day may be cut short, and have no say."""
    hours = minutes // 60
    days = hours[np.append(True, hours[1:] != hours[:-1])] // 24
    whole = np.arange(days[0] + 1, days[-1])
    seen = np.bincount(_weekday(whole), minlength=7)
    covered = np.bincount(_weekday(days[(days > days[0]) & (days < days[-1])]), minlength=7) / np.maximum(seen, 1)
    trades = covered >= BULK * covered.max()
    for day, other in ((SATURDAY, SUNDAY), (SUNDAY, SATURDAY)):
        if not seen[day]:
            trades[day] = trades[other] if seen[other] else True
    trades[:FRIDAY] = True
    trades[FRIDAY] |= not (seen[FRIDAY] and trades[SUNDAY] and not trades[SATURDAY])
    return np.asarray(trades)


def _trading_days(days: Integers, trades: NDArray[np.bool_]) -> Integers:
    """Bars of a closed day belong to the session that they end, or on the eve of a trading day, to that."""
    shifts = np.zeros(7, np.int64)
    for day in np.flatnonzero(~trades):
        shifts[day] = 1 if trades[(day + 1) % 7] else -1
    return np.asarray(days + shifts[_weekday(days)])


def _clock_minutes(seconds: Integers, options: ReadOptions) -> Integers:
    """Moved so that a day begins at a multiple of 1,440. One that ends in the morning is named for its eve."""
    end = options.day_end_seconds()
    shift = 86_400 - end if end >= 12 * 3600 else -end
    # When clocks go back, the repeated hour counts as its last minute.
    return np.maximum.accumulate(in_zone(seconds, options.timezone) + shift) // 60


def aggregate(seconds: Integers, prices: Floats, options: ReadOptions) -> Days:
    """Daily returns and realized variance from sorted bars.

    On the paper's complete grid a missing minute repeats the last close, so it adds nothing. A day has
    1,439 one-minute returns: the one into its first minute is left out.
    """
    closing = np.append(seconds[1:] // 60 != seconds[:-1] // 60, True)
    minutes, logs = _clock_minutes(seconds[closing], options), np.log(prices[closing])
    trades = _trading_week(minutes)
    days = _trading_days(minutes // MINUTES, trades)
    is_new_day = days[1:] != days[:-1]
    ends = np.flatnonzero(np.append(is_new_day, True))
    squares = np.diff(logs) ** 2 * ~(is_new_day & (minutes[1:] % MINUTES == 0))
    variance = np.bincount(days[1:] - days[0], squares, days[-1] - days[0] + 1)[days[ends] - days[0]]
    dates = pd.DatetimeIndex(days[ends].astype("datetime64[D]").astype("datetime64[ns]"), name="date")
    frame, remarks = pd.DataFrame({"return": np.diff(logs[ends], prepend=np.nan), "rv": variance}, dates), []
    if moved := np.count_nonzero(days != minutes // MINUTES):
        remarks.append(f"{moved:,} bars outside the trading week joined to the nearest trading day")
    if trades.all():  # A market that never closes is flat on a day without bars.
        frame = frame.reindex(pd.date_range(dates[0], dates[-1], name="date", unit="ns"), fill_value=0.0)
        remarks += [f"days without bars filled with a zero return: {len(frame) - len(dates):,}"] * (
            len(frame) > len(dates)
        )
    last_minutes = minutes[ends] - MINUTES * days[ends]
    alike = last_minutes[:-1][_weekday(days[ends][:-1]) == _weekday(days[-1])]  # Fridays may close early.
    usual = alike if len(alike) > 1 else last_minutes
    is_unfinished = bool(last_minutes[-1] < np.median(usual) - 60)
    remarks += ["without the unfinished last day"] * is_unfinished
    return Days(frame.iloc[1 : len(frame) - is_unfinished], remarks)
