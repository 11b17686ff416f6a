"""The dates that follow a series, by its own calendar. Holidays are not known."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import offsets

DAY = pd.Timedelta(days=1)
# A weekday, or a time of day, belongs to the calendar if it is at least this frequent beside the most frequent.
REGULAR = 0.3


def _monthly(dates: pd.DatetimeIndex, months: int) -> Iterator[pd.Timestamp]:
    day = int(np.median(dates.day))
    on_weekdays = (dates.day_of_week < 5).all()
    for step in itertools.count(1):
        month = dates[-1].replace(day=1) + pd.DateOffset(months=step * months)
        if np.median(dates.days_in_month - dates.day) <= 2 and dates.day.nunique() > 1:
            yield (offsets.BMonthEnd() if on_weekdays else offsets.MonthEnd()).rollforward(month)
        else:
            date = month.replace(day=min(1 if day <= 2 and dates.day.min() == 1 else day, month.days_in_month))
            yield offsets.BDay().rollforward(date) if on_weekdays else date


def _weekly(dates: pd.DatetimeIndex, weeks: int) -> Iterator[pd.Timestamp]:
    usual = np.bincount(dates.day_of_week).argmax()
    last = dates[-1] + DAY * ((usual - dates[-1].day_of_week + 3) % 7 - 3)  # A holiday may have moved it.
    return (last + 7 * DAY * weeks * step for step in itertools.count(1))


def _regular(values: pd.Index) -> list[pd.Timedelta]:
    counts = values.value_counts()
    return sorted(counts.index[counts >= REGULAR * counts.max()])


def _within_weeks(dates: pd.DatetimeIndex, gap: pd.Timedelta) -> Iterator[pd.Timestamp]:
    """Daily or intraday dates repeat the trading week: its days, and the times of each."""
    is_daily = gap > 0.75 * DAY
    times = dates - dates.normalize()
    if is_daily:
        dates, times = dates.normalize() + times[-1], pd.TimedeltaIndex([times[-1]] * len(dates))
    days = pd.to_timedelta(dates.day_of_week, "D")
    if dates[-1] - dates[0] >= 14 * DAY:
        slots = _regular(days + times)
    else:  # too short to show its week
        slots = sorted(day + time for day in {*days, *(DAY * np.arange(5))} for time in _regular(times))
    monday = dates[-1].normalize() - days[-1]
    stamps = (monday + 7 * DAY * week + slot for week in itertools.count() for slot in slots)
    return (stamp for stamp in stamps if stamp > dates[-1])


def following(dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    if dates.freq is not None:
        return pd.date_range(dates[-1], periods=count + 1, freq=dates.freq, name=dates.name)[1:]
    local = dates.unique().tz_localize(None)
    gaps = local[1:] - local[:-1]
    gap = gaps[-250:].median() if len(gaps) else DAY
    if gap < 0.75 * DAY and dates.to_series().diff().nunique() == 1:
        return pd.date_range(dates[-1], periods=count + 1, freq=gap, name=dates.name)[1:]
    if gap >= 25 * DAY:
        stamps = _monthly(local[-36:], round(gap / DAY / 30.44))
    elif gap >= 5 * DAY:
        stamps = _weekly(local[-52:], round(gap / DAY / 7))
    else:  # Markets have changed their trading week, so only the last months count.
        stamps = _within_weeks(local[local > local[-1] - 140 * DAY], gap)
    ahead = pd.DatetimeIndex(list(itertools.islice(stamps, count)), name=dates.name).as_unit(dates.unit)
    return ahead.tz_localize(dates.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")
