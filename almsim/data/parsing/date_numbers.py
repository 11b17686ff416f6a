"""Read dates that are written as one number: a count of days from some origin, or a year with a fraction.

No single cell says which it is. 20000 is a day of 1954 to Excel, of 2014 to Stata and of 2024 to R. 1871.1 is October
to Shiller, and February as a decimal year. So the whole column decides, unless `data.date_numbers` does.
"""

import numpy as np

from almsim._types import Floats
from almsim.data.options import DAY_COUNTS
from almsim.data.parsing.dates import SATURDAY, Integers, weekday
from almsim.data.parsing.evidence import MIN_VALUES

# By `data.date_numbers`: the factor that turns the fraction into the number of a period, and the periods in a year.
_PERIODS = {"year.month": (100, 12), "year.quarter": (10, 4)}
_FIRST_DAY, _LAST_DAY = -70_000, 29_220  # A count of days must give dates from 1778 to 2049.


def fitting_notations(numbers: Floats, usual: str = "excel") -> list[str]:
    """Return each `data.date_numbers` that fits these numbers, the likeliest first.

    `usual` is the count of days that the file's own program uses.
    """
    if numbers.min() > 1700 and numbers.max() < 2200 and (numbers % 1).any():
        for notation, (factor, n_periods) in _PERIODS.items():
            periods = np.round(numbers % 1 * factor, 1)  # Single precision leaves small errors.
            if np.isin(periods, np.arange(1, n_periods + 1)).mean() > 0.9:  # A typing error must not decide.
                return [notation]
        return ["decimal_years"]
    days = {name: to_days(numbers, name) for name in DAY_COUNTS if 1000 < numbers.max() < 1e6}
    fitting = [name for name in days if days[name].min() > _FIRST_DAY and days[name].max() < _LAST_DAY]
    if usual != "excel" and usual in fitting:
        return [usual]
    # Any program may have written a text file or a sheet. In daily data, the right origin keeps the weekends free.
    is_daily = len(numbers) >= 20 and len(set(numbers // 1 % 7)) >= 5
    return [name for name in fitting if is_daily and np.mean(weekday(days[name]) >= SATURDAY) < 0.02] or fitting


def skips_weekends(numbers: Floats) -> bool:
    """Decide whether a count leaves out the same two of every seven numbers, as trading days do."""
    return bool(len(set(numbers % 7)) <= 5 and np.isin(np.abs(np.diff(numbers)), (3, 7)).mean() > 0.1)


def step_like_dates(numbers: Floats) -> bool:
    """Decide whether numbers are dates even without a heading that says so.

    They must run one way, and be years with fractions, or MATLAB's days, or other days that skip the weekends.
    """
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) < MIN_VALUES or set(np.sign(np.diff(numbers))) not in ({1}, {-1}):
        return False
    return any(name not in ("excel", "stata", "r") or skips_weekends(numbers) for name in fitting_notations(numbers))


def to_days(numbers: Floats, notation: str) -> Integers:
    """Return the days since 1970 that the numbers stand for. A month or a quarter stands for its first day."""
    if notation in DAY_COUNTS:
        return np.floor(numbers).astype(np.int64) - DAY_COUNTS[notation]
    years, fractions = np.divmod(numbers - 1970, 1)
    januaries = 12 * years.astype(np.int64)
    if notation in _PERIODS:
        factor, n_periods = _PERIODS[notation]
        return _first_days(januaries + (np.round(factor * fractions) - 1) * 12 // n_periods)
    if (np.abs(24 * fractions - np.round(24 * fractions)) < 0.13).all():  # the starts or the middles of months
        return _first_days(januaries + np.round(24 * fractions) // 2)
    lengths = _first_days(januaries + 12) - _first_days(januaries)
    return _first_days(januaries) + (fractions * lengths + 0.25).astype(np.int64)  # The fraction may be rounded down.


def _first_days(months: Floats | Integers) -> Integers:
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
