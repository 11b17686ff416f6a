"""The new returns that may follow a sample, and the dates of its forecasts."""

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.data.series.calendars import next_dates
from tests.data.samples import DAYS, warnings_from


def test_zones_may_differ_and_prices_are_refused(returns):
    series = pd.Series(returns, DAYS)
    fit, later = almsim.fit(series[:2000].tz_localize("America/New_York")), series[2000:2010]
    for new in (later, later.tz_localize("Asia/Tokyo"), later.to_numpy()):
        assert fit.forecast(new_returns=new, paths=100).index[0].date() == DAYS[2010].date()
    for prices in (100 * np.exp(later.cumsum()), [1.08, 1.09], [4500.0]):
        with pytest.raises(almsim.InputError, match="looks like prices"):
            fit.filter(prices)
    assert "percent" in warnings_from(fit.filter, 100 * later) and not warnings_from(fit.filter, [0.05, 0.01])


def test_saved_parameters_give_the_fits_own_forecasts(returns):
    fit = almsim.fit(returns, start="balanced")
    assert almsim.fix(returns, fit.params, "balanced").forecast(5).equals(fit.forecast(5))


HOURS = pd.date_range("2021-01-04", periods=24 * 120, freq="h")


@pytest.mark.parametrize(
    "calendar",
    [
        pd.date_range("2000-01-31", periods=120, freq="ME"),
        pd.date_range("2000-01-31", periods=120, freq="BME"),
        pd.date_range("2000-01-01", periods=120, freq="MS"),
        pd.date_range("2000-01-01", periods=120, freq="BMS"),
        pd.date_range("2000-03-31", periods=120, freq="QE"),
        pd.date_range("2000-01-05", periods=120, freq="W-WED"),
        pd.bdate_range("2015-01-04", periods=500, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.date_range("2015-01-04 16:00", periods=500, tz="America/New_York"),
        pd.bdate_range("2015-01-05", periods=500).append(
            pd.bdate_range("2017-01-01", periods=200, freq="C", weekmask="Sun Mon")
        ),
        HOURS,
        HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 10) & (HOURS.hour <= 16)].tz_localize("Europe/London"),
    ],
    ids=lambda calendar: calendar.freqstr,
)
def test_forecasts_follow_the_series_own_calendar(calendar):
    with_gaps = pd.DatetimeIndex(calendar[:-40].delete([-3, -17]).tolist())
    assert next_dates(with_gaps, 40).tolist() == calendar[-40:].tolist()
