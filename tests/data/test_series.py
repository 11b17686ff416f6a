"""Series given in Python: their dates, their oddities, and what follows them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.data.series.calendars import following
from tests.support import TYPICAL

DAYS = pd.bdate_range("2010-01-04", periods=2500)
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


def said_by(function, *arguments):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", almsim.AlmsimWarning)
        function(*arguments)
    return " ".join(str(each.message) for each in said)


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


def test_row_numbers_may_run_backwards_and_a_table_of_one_column_is_a_series(returns):
    expected = almsim.fit(returns).params
    assert almsim.fit(pd.Series(returns, np.arange(2500)[::-1])).params == expected
    assert almsim.fit(pd.DataFrame({("Close", "SPY"): returns}, DAYS)).params == expected


def test_zones_may_differ_and_prices_are_refused(returns):
    series = pd.Series(returns, DAYS)
    fit, later = almsim.fit(series[:2000].tz_localize("America/New_York")), series[2000:2010]
    for new in (later, later.tz_localize("Asia/Tokyo"), later.to_numpy()):
        assert fit.forecast(new_returns=new, paths=100).index[0].date() == DAYS[2010].date()
    for prices in (100 * np.exp(later.cumsum()), [1.08, 1.09], [4500.0]):
        with pytest.raises(almsim.InputError, match="looks like prices"):
            fit.filter(prices)
    assert "percent" in said_by(fit.filter, 100 * later) and not said_by(fit.filter, [0.05, 0.01])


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
    assert following(with_gaps, 40).tolist() == calendar[-40:].tolist()


@pytest.mark.parametrize(
    ("days", "factor", "words"),
    [
        (slice(1200, 1201), 108, "spike that reverses on 2014-08-12"),
        (slice(1200, 1203), 1 / 1.7, "spike that reverses on 2014-08-14"),
        (slice(1200, None), 1 / 2, "unadjusted split"),
        (slice(1200, None), 1 / 37, "unadjusted split"),
    ],
)
def test_a_wrong_price_is_named_in_python_and_in_a_file(returns, days, factor, words):
    prices = pd.Series(100 * np.exp(returns.cumsum()), DAYS, name="Close")
    prices.iloc[days] *= factor
    prices.to_csv("prices.csv", index_label="Date")
    for said in (said_by(almsim.fit, np.log(prices).diff()[1:]), said_by(almsim.read_returns, "prices.csv")):
        assert "on 2014-08-11" in said and words in said


def test_halts_stale_prices_and_a_decisive_return(returns):
    halted, stale, struck = (pd.Series(returns.copy(), DAYS) for _ in range(3))
    halted.iloc[1200:1320], stale.iloc[::4], struck.iloc[1200] = 0, 0, 0.3
    assert "120 returns in a row are zero, starting on 2014-08-11" in said_by(almsim.fit, halted)
    assert "25% of the returns are zero" in said_by(almsim.fit, stale)
    assert "one return decides the fit, that of 0.3 on 2014-08-11" in said_by(almsim.channel_tests, struck)
    assert "one return decides" in said_by(
        lambda: almsim.run("fit", data=struck, design={"audit": 0}, cluster="serial")
    )
    assert not said_by(almsim.fit, returns)


@pytest.mark.parametrize(
    "file", ["series/ibm.csv", "series/bitcoin_close.csv", "layouts/cryptodatadownload_bitstamp_btcusd_d.csv"]
)
def test_ordinary_crashes_are_not_called_splits(shared, file):
    assert not said_by(almsim.read_returns, shared / "data" / file)
