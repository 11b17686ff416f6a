"""The dates in the index of a series given in Python, however they are held."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.parsing.dates import DAY, EXCEL_EPOCH, epoch_unit, is_date, parse_dates
from almsim.errors import InputError

_STAMPS = (datetime.date, np.datetime64, pd.Period)


def as_series(values: Any) -> Any:
    """A one-column table, as yfinance gives, or a labelled vector becomes a Series. The rest stays as it is."""
    if hasattr(values, "to_pandas") and not isinstance(values, pd.Series | pd.DataFrame) and np.ndim(values) in (1, 2):
        values = values.to_pandas()
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    return values


def _from_objects(labels: list[Any], name: str) -> pd.DatetimeIndex:
    stamps = [label.start_time if isinstance(label, pd.Period) else pd.Timestamp(label) for label in labels]
    zones = {str(stamp.tz) for stamp in stamps if stamp is not pd.NaT}
    if "None" in zones and len(zones) > 1:
        raise InputError(f"{name} has some dates with a time zone and some without. Give them all one, or none.")
    if len(zones) == 1:
        return pd.DatetimeIndex(stamps)
    # Offsets that change with the season: daily stamps keep their local date.
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return local if local.is_normalized else pd.to_datetime(stamps, utc=True)


def _from_texts(labels: list[Any], name: str) -> pd.DatetimeIndex | None:
    texts = [str(label).strip() for label in labels]
    if all(re.fullmatch(r"\d{4} ?-?Q[1-4]", text) for text in texts):
        return pd.PeriodIndex([text.replace(" ", "") for text in texts], freq="Q").to_timestamp()
    if all(text.isdecimal() for text in texts):
        return _from_numbers(np.array(texts, float))
    texts = [re.sub(r"^(\d{4})[mM](\d\d?)$", r"\1-\2-01", text) for text in texts]  # Stata's months
    texts = [re.sub(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1-01", text) for text in texts]
    sample = texts[:: max(1, len(texts) // 50)]
    if sum(is_date(text, False) for text in sample) <= len(sample) / 2:
        return None
    try:
        local, offsets = parse_dates(texts, range(1, len(texts) + 1), None)
    except InputError as error:
        problem = re.split(r" (?:Correct it|Set data|Name the)", str(error))[0]
        raise InputError(f"{name} has dates that cannot be read: {problem} Convert them with pd.to_datetime.") from None
    seconds = local - offsets if (local % DAY).any() else local
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def _from_numbers(numbers: Any) -> pd.DatetimeIndex | None:
    """YYYYMMDD, YYYYMM, Unix times, a spreadsheet's serial numbers or fractional years; not row numbers."""
    if not np.isfinite(numbers).all():
        return None
    low, high, whole = numbers.min(), numbers.max(), not (numbers % 1).any()
    for first, last, form in ((17e6, 22e6, "%Y%m%d"), (17e4, 22e4, "%Y%m"), (17e12, 22e12, "%Y%m%d%H%M%S")):
        if whole and first < low and high < last:
            dates = pd.to_datetime(numbers.astype(np.int64).astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates
    if (unit := epoch_unit(high, serial=False)) and low * unit > -2e9 and (high - low) * unit > 60 * len(numbers):
        return pd.to_datetime(np.round(numbers * unit), unit="s")
    if not whole and low > 1700 and high < 2200:
        return pd.to_datetime(np.round((numbers - 1970) * 365.2425 * DAY), unit="s")
    skips_weekends = np.isin(np.abs(np.diff(numbers)), (3, 7)).mean() > 0.1 and len(set(numbers % 7)) <= 5
    if whole and low > 1000 and high < 80_000 and skips_weekends:
        return pd.to_datetime(numbers - EXCEL_EPOCH, unit="D")
    return None


def dates_of(index: pd.Index, name: str = "The series") -> pd.DatetimeIndex | None:
    """None if the labels are not dates."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.RangeIndex) or len(index) == 0:
        return None
    if isinstance(index, pd.MultiIndex):
        levels = [dates_of(index.get_level_values(level), name) for level in range(index.nlevels)]
        return next((dates for dates in levels if dates is not None), None)
    labels = index.tolist()
    if any(isinstance(label, _STAMPS) for label in labels):
        try:
            return _from_objects(labels, name)
        except (TypeError, ValueError) as error:
            raise (
                error if isinstance(error, InputError) else InputError(f"{name} has a label that is no date.")
            ) from None
    if all(isinstance(label, int | float) for label in labels):
        return _from_numbers(np.array(labels, float)) if len(labels) > 1 else None
    return _from_texts(labels, name)


def ordered_dates(index: pd.Index, name: str = "The series") -> pd.DatetimeIndex | None:
    """The dates, which must run forwards.

    They are not sorted here: returns taken from prices in the wrong order have the wrong sign as well.
    """
    dates = dates_of(index, name)
    if dates is not None and dates.hasnans:
        raise InputError(f"{name} has a missing date, at position {np.flatnonzero(dates.isna())[0]}.")
    if dates is not None and not dates.is_monotonic_increasing:
        at = int(np.flatnonzero(dates[1:] < dates[:-1])[0])
        advice = (
            "sort_index()"
            if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
            else "pd.to_datetime and sort_index()"
        )
        raise InputError(
            f"{name} has dates that are not in increasing order: {index[at + 1]} follows {index[at]}. Use {advice}, "
            "on the prices if you took the returns from them."
        )
    return dates
