"""Returns given in Python, with their labels: what may follow them, and what comes next."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from almsim._types import Floats
from almsim.data.quality import warn_of_oddities, where_in
from almsim.data.series.calendars import following
from almsim.data.series.checks import check_returns, finite_vector
from almsim.data.series.indexes import as_series, ordered_dates
from almsim.errors import AlmsimWarning, InputError


def _in_zone(dates: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Dates without a zone, and dates without a time, are taken as local."""
    if dates.tz is not None and like.tz is not None and not dates.is_normalized:
        return dates.tz_convert(like.tz)
    local = dates.tz_localize(None)
    return local.tz_localize(like.tz, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")


def _ends(index: pd.Index, dates: pd.DatetimeIndex) -> pd.Timestamp:
    return index[-1].end_time if isinstance(index, pd.PeriodIndex) else dates[-1]


@dataclass(frozen=True, eq=False)
class Sample:
    values: Floats
    index: pd.Index
    dates: pd.DatetimeIndex | None

    def followed_by(self, new_returns: Any) -> "Sample":
        """`new_returns`, checked against this sample."""
        new = _labelled(
            as_series(new_returns),
            finite_vector(as_series(new_returns), "new_returns"),
            "new_returns",
            len(self.values),
        )
        if not len(new.values):
            return new
        self._check_units(new.values)
        if new.dates is not None and self.dates is not None:
            if _in_zone(new.dates, self.dates)[0] <= _ends(self.index, self.dates):
                raise InputError(f"new_returns must begin after the fitted sample, which ends on {self.index[-1]}.")
        elif np.count_nonzero(new.values[:10]) >= 5 and new.values[:10].tobytes() in self.values.tobytes():
            message = "new_returns begins with returns of the fitted sample. It should hold only what follows it."
            warnings.warn(message, AlmsimWarning, stacklevel=3)
        return new

    def _check_units(self, new: Floats) -> None:
        scale = np.sqrt(np.mean(self.values**2))
        far_above_zero = new.min() > (25 if len(new) > 1 else 75) * scale
        if far_above_zero or (len(new) >= 30 and new.min() > 0 and np.ptp(new) > 0):
            raise InputError(
                "new_returns is never negative: it looks like prices, not returns. Use np.diff(np.log(prices))."
            )
        ratio = np.median(np.abs(new)) / scale
        if len(new) >= 5 and ratio and not 0.02 < ratio < 15:
            message = f"new_returns is typically {ratio:.3g} times the size of the fitted returns. Is one in percent?"
            warnings.warn(message, AlmsimWarning, stacklevel=4)

    def labels_after(self, new: "Sample", count: int) -> pd.Index:
        """Of the `count` periods that follow this sample and `new`."""
        if self.dates is None and new.dates is None:
            last = new.index if len(new.index) else self.index
            is_counted = pd.api.types.is_integer_dtype(last)
            first = int(last[-1]) + 1 if is_counted else len(self.values) + len(new.values)
            return pd.RangeIndex(first, first + count)
        if self.dates is not None and new.dates is not None and len(new.dates):
            dates, skipped = self.dates.append(_in_zone(new.dates, self.dates)), 0
        elif self.dates is not None:
            dates, skipped = self.dates, len(new.values)
        else:
            dates, skipped = new.dates, 0
        ahead = following(dates, skipped + count)[skipped:]
        return ahead.to_period(self.index.freq) if isinstance(self.index, pd.PeriodIndex) else ahead


def _labelled(series: Any, values: Floats, name: str, first: int = 0) -> Sample:
    index = series.index if isinstance(series, pd.Series) else pd.RangeIndex(first, first + len(values))
    return Sample(values, index, ordered_dates(index, name))


def sample_of(returns: Any, to_fit: bool = True) -> Sample:
    series = as_series(returns)
    sample = _labelled(series, check_returns(series, to_fit=to_fit), "The series")
    warn_of_oddities(sample.values, where_in(sample.dates), "The series")
    return sample
