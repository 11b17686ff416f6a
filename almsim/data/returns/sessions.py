"""Group intraday prices into trading days, and compute each day's return and realized variance.

Seconds, minutes, hours and days are all counted from 1970.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.data.options import DAY, HOUR, ReadOptions
from almsim.data.parsing.dates import FRIDAY, SATURDAY, SUNDAY, Integers, utc_to_local, weekday

MINUTES_PER_DAY = 1440
# A day of the weekend is a trading day if its bars cover this fraction of the hours of the busiest weekday.
MIN_COVERAGE = 0.55
# A single such day is a session of its own, as when it makes up for a holiday, if its bars cover this fraction.
MIN_EXTRA_SESSION = 0.75


def _trading_week(days: Integers) -> NDArray[np.bool_]:
    """Decide for each day from Monday to Sunday whether the market is open, given the day of each hour with bars."""
    # The first and the last day may be cut short, and have no say.
    n_days = np.bincount(weekday(np.arange(days[0] + 1, days[-1])), minlength=7)
    n_hours = np.bincount(weekday(days[(days > days[0]) & (days < days[-1])]), minlength=7)
    coverage = n_hours / np.maximum(n_days, 1)
    is_open = coverage >= MIN_COVERAGE * coverage.max()
    # In a short file, a day of the weekend that never occurs is taken to be like the other.
    for day, other in ((SATURDAY, SUNDAY), (SUNDAY, SATURDAY)):
        if not n_days[day]:
            is_open[day] = is_open[other] if n_days[other] else True
    # Monday to Thursday are always open. Friday may be closed only where the week runs from Sunday to Thursday.
    is_open[:FRIDAY] = True
    is_open[FRIDAY] |= not (n_days[FRIDAY] and is_open[SUNDAY] and not is_open[SATURDAY])
    return is_open


def _trading_days(days: Integers, is_open: NDArray[np.bool_], days_of_hours: Integers) -> Integers:
    """Return the trading day of each bar.

    A closed day joins the next day if that is open, and else the day before, unless it had a full session after all.
    """
    shifts = np.where(is_open, 0, np.where(np.roll(is_open, -1), 1, -1))
    dates, n_hours = np.unique(days_of_hours, return_counts=True)
    calendar = np.arange(dates[0], dates[-1] + 1)
    trading_days = calendar + shifts[weekday(calendar)]
    full_days = dates[n_hours >= MIN_EXTRA_SESSION * np.quantile(n_hours, 0.75)]
    trading_days[full_days - dates[0]] = full_days
    return trading_days[days - dates[0]]


def _shifted_minutes(seconds: Integers, options: ReadOptions) -> Integers:
    """Return local minutes, shifted so that each of the user's days begins at a multiple of 1,440.

    A day that ends from noon on has the date on which it ends. One that ends in the morning has the date before.
    """
    end = options.day_end_seconds()
    shift = DAY - end if end >= 12 * HOUR else -end
    # When the clocks go back, the repeated hour counts as its last minute.
    return np.maximum.accumulate(utc_to_local(seconds, options.timezone) + shift) // 60


def _is_last_day_unfinished(days: Integers, closing_minutes: Integers) -> bool:
    """Decide whether the last day's bars stop over an hour earlier than usual. Each argument has an entry a day."""
    same_weekday = closing_minutes[:-1][weekday(days[:-1]) == weekday(days[-1])]  # Fridays may close early.
    usual = same_weekday if len(same_weekday) > 1 else closing_minutes
    return bool(closing_minutes[-1] < np.median(usual) - 60)


def aggregate_to_days(seconds: Integers, prices: Floats, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Return daily returns and realized variance from bars sorted by time in UTC, and remarks for the description.

    On the paper's complete grid a missing minute repeats the last close, so it adds nothing. A day has
    1,439 one-minute returns: the one into its first minute is left out.
    """
    is_last_of_minute = np.append(seconds[1:] // 60 != seconds[:-1] // 60, True)
    minutes = _shifted_minutes(seconds[is_last_of_minute], options)
    log_prices = np.log(prices[is_last_of_minute])
    hours = minutes // 60
    days_of_hours = hours[np.append(True, hours[1:] != hours[:-1])] // 24  # one entry for each hour that has bars
    is_open = _trading_week(days_of_hours)
    bar_days = _trading_days(minutes // MINUTES_PER_DAY, is_open, days_of_hours)
    is_new_day = bar_days[1:] != bar_days[:-1]
    closing_bars = np.flatnonzero(np.append(is_new_day, True))
    days = bar_days[closing_bars]

    squares = np.diff(log_prices) ** 2
    squares[is_new_day & (minutes[1:] % MINUTES_PER_DAY == 0)] = 0
    variance = np.bincount(bar_days[1:] - days[0], weights=squares, minlength=days[-1] - days[0] + 1)[days - days[0]]
    dates = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[ns]"), name="date")
    frame = pd.DataFrame({"return": np.diff(log_prices[closing_bars], prepend=np.nan), "rv": variance}, dates)

    remarks = []
    if n_moved := np.count_nonzero(bar_days != minutes // MINUTES_PER_DAY):
        remarks.append(f"{n_moved:,} bars outside the trading week joined to the nearest trading day")
    if is_open.all():  # A market that never closes is flat on a day without bars.
        frame = frame.reindex(pd.date_range(dates[0], dates[-1], name="date", unit="ns"), fill_value=0.0)
    if n_filled := len(frame) - len(dates):
        remarks.append(f"days without bars filled with a zero return: {n_filled:,}")
    if _is_last_day_unfinished(days, minutes[closing_bars] - MINUTES_PER_DAY * days):
        remarks.append("without the unfinished last day")
        frame = frame.iloc[:-1]
    return frame.iloc[1:], remarks  # The first day has no return.
