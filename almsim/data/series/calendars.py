"""Continue the dates of a series by its own calendar, in order to label forecasts. Holidays are not known."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
# A weekday or a time of day belongs to the calendar if it is at least this frequent, relative to the most frequent.
MIN_RELATIVE_FREQUENCY = 0.3


def _monthly_dates(dates: pd.DatetimeIndex, n_months: int) -> Iterator[pd.Timestamp]:
    """Yield a date every `n_months`: the month's end or the usual day, on a weekday if all past dates are."""
    on_weekdays = (dates.day_of_week < 5).all()
    at_month_end = np.median(dates.days_in_month - dates.day) <= 2 and dates.day.nunique() > 1
    usual_day = int(np.median(dates.day))
    if usual_day <= 2 and dates.day.min() == 1:  # the first of the month, which weekends have often put off
        usual_day = 1
    for step in itertools.count(1):
        month = dates[-1].replace(day=1) + pd.DateOffset(months=step * n_months)
        if at_month_end:
            yield (pd.offsets.BMonthEnd() if on_weekdays else pd.offsets.MonthEnd()).rollforward(month)
        else:
            date = month.replace(day=min(usual_day, month.days_in_month))
            yield pd.offsets.BDay().rollforward(date) if on_weekdays else date


def _weekly_dates(dates: pd.DatetimeIndex, n_weeks: int) -> Iterator[pd.Timestamp]:
    """Yield a date every `n_weeks`, on the usual weekday."""
    usual_weekday = np.bincount(dates.day_of_week).argmax()
    # A holiday may have moved the last date, so count from the usual weekday that is nearest to it.
    last = dates[-1] + DAY * ((usual_weekday - dates[-1].day_of_week + 3) % 7 - 3)
    return (last + 7 * DAY * n_weeks * step for step in itertools.count(1))


def _frequent(values: pd.Index) -> list[pd.Timedelta]:
    counts = values.value_counts()
    return sorted(counts.index[counts >= MIN_RELATIVE_FREQUENCY * counts.max()])


def _trading_week_dates(dates: pd.DatetimeIndex, is_daily: bool) -> Iterator[pd.Timestamp]:
    """Yield daily or intraday dates by repeating the trading week: its days, and the times of each."""
    times = dates - dates.normalize()
    if is_daily:  # Every day gets the latest time of day.
        dates = dates.normalize() + times[-1]
        times = pd.TimedeltaIndex([times[-1]] * len(dates))
    days = pd.to_timedelta(dates.day_of_week, "D")
    # A slot is a time in the week, counted from Monday at midnight.
    if dates[-1] - dates[0] >= 14 * DAY:
        slots = _frequent(days + times)
    else:  # The series is too short to show its week, so Monday to Friday are added to the days that it has.
        slots = sorted(day + time for day in {*days, *(DAY * np.arange(5))} for time in _frequent(times))
    monday = dates[-1].normalize() - days[-1]
    stamps = (monday + 7 * DAY * week + slot for week in itertools.count() for slot in slots)
    return (stamp for stamp in stamps if stamp > dates[-1])


def next_dates(dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    """Return the `count` dates that follow. The median step says whether the series is monthly, weekly or finer."""
    local = dates.unique().tz_localize(None)
    steps = local[1:] - local[:-1]
    step = steps[-250:].median() if len(steps) else DAY
    are_unbroken_bars = step < 0.75 * DAY and dates.to_series().diff().nunique() == 1
    if dates.freq is not None or are_unbroken_bars:
        return pd.date_range(dates[-1], periods=count + 1, freq=dates.freq or step, name=dates.name)[1:]
    if step >= 25 * DAY:
        stamps = _monthly_dates(local[-36:], n_months=round(step / DAY / 30.44))
    elif step >= 5 * DAY:
        stamps = _weekly_dates(local[-52:], n_weeks=round(step / DAY / 7))
    else:  # Markets have changed their trading week, so only the last months count.
        stamps = _trading_week_dates(local[local > local[-1] - 140 * DAY], is_daily=step > 0.75 * DAY)
    future = pd.DatetimeIndex(list(itertools.islice(stamps, count)), name=dates.name).as_unit(dates.unit)
    return localize(future, dates.tz)


def localize(dates: pd.DatetimeIndex, zone: object) -> pd.DatetimeIndex:
    """Give a zone to local times. Where the clocks change, a repeated time is the first, and a skipped one moves on."""
    return dates.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
