"""The dates in the index of a series given in Python."""

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.data.samples import DAYS
from tests.support import TYPICAL

INDEXES = {
    "iso text": DAYS.strftime("%Y-%m-%d"),
    "american text": DAYS.strftime("%m/%d/%Y"),
    "month names": DAYS.strftime("%d %b %Y"),
    "date objects": pd.Index(DAYS.date),
    "arrow stamps": pd.Index(DAYS).astype("timestamp[ns][pyarrow]"),
    "arrow dates": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
    "periods": DAYS.to_period("D"),
    "categories": pd.CategoricalIndex(DAYS),
    "yyyymmdd": DAYS.strftime("%Y%m%d").astype(int),
    "unix times": pd.Index(DAYS.as_unit("s").asi8),
    "serial numbers": pd.Index((DAYS - pd.Timestamp("1899-12-30")).days),
    "a level of two": pd.MultiIndex.from_product([["SPY"], DAYS]),
    "seasonal offsets": pd.Index([pd.Timestamp(day.isoformat()) for day in DAYS.tz_localize("Europe/Berlin")], object),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_date_is_understood(returns, kind):
    series = pd.Series(returns, INDEXES[kind])
    with pytest.raises(almsim.InputError, match="not in increasing order"):
        almsim.channel_tests(series[::-1])
    fit = almsim.fix(series.iloc[:2000], TYPICAL)
    assert str(fit.forecast(paths=100).index[0]).startswith(f"{DAYS[2000]:%Y-%m-%d}")
    with pytest.raises(almsim.InputError, match="must begin after"):
        fit.filter(series.iloc[1999:])
    assert len(fit.filter(series.iloc[2000:])) == 500


def test_statas_months_are_dates(returns):
    months = pd.period_range("1900-01", periods=601, freq="M")
    series = pd.Series(returns[:600], [f"{month.year}m{month.month}" for month in months[:-1]])
    assert almsim.fix(series, TYPICAL).forecast(paths=100).index[0].to_period("M") == months[-1]


@pytest.mark.parametrize("label", ["oops", "a Set data b"])
def test_a_bad_date_is_quoted_in_full_with_advice_for_python(returns, label):
    series = pd.Series(returns, [*DAYS[:-1].strftime("%Y-%m-%d"), label])
    with pytest.raises(almsim.InputError, match=f"'{label}' is not a date that almsim can read. Convert them with"):
        almsim.fit(series)


def test_row_numbers_may_run_backwards_and_a_table_of_one_column_is_a_series(returns):
    expected = almsim.fit(returns).params
    assert almsim.fit(pd.Series(returns, np.arange(2500)[::-1])).params == expected
    assert almsim.fit(pd.DataFrame({("Close", "SPY"): returns}, DAYS)).params == expected
