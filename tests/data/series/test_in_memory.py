"""Returns that are given as pandas, Arrow or polars objects."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import almsim
from almsim.data.series.in_memory import in_memory_markets
from tests.data.samples import DAYS, warnings_from
from tests.support import TYPICAL


@pytest.fixture(params=["arrow", "polars"])
def table_of(request):
    """A function that makes a table of the library's from a dict of columns."""
    return pa.table if request.param == "arrow" else pl.DataFrame


def test_a_column_gives_the_same_fit(table_of, returns):
    column = table_of({"x": returns})["x"]
    assert almsim.fit(column).params == almsim.fit(returns).params
    assert almsim.channel_tests(column[:600]).equals(almsim.channel_tests(returns[:600]))


def test_an_arrow_array_with_a_null_is_refused_by_position(returns):
    assert almsim.fix(pa.array(returns), TYPICAL).nobs == len(returns)
    with pytest.raises(almsim.InputError, match="first at position 0"):
        almsim.fix(pa.array([None, *returns]), TYPICAL)


@pytest.mark.parametrize(
    ("heading", "dates"),
    [("when", DAYS.date.tolist()), ("when", DAYS.to_numpy()), ("Date", DAYS.strftime("%Y-%m-%d").tolist())],
    ids=["dates", "stamps", "text"],
)
def test_a_column_of_dates_gives_the_dates(table_of, returns, heading, dates):
    table = table_of({"x": returns, heading: dates})
    fit = almsim.fix(table[:2000], TYPICAL)
    expected = almsim.fix(pd.Series(returns, DAYS)[:2000], TYPICAL)
    assert fit.forecast(paths=100).index[0] == DAYS[2000]
    np.testing.assert_array_equal(fit.filter(table[2000:]), expected.filter(returns[2000:]))
    with pytest.raises(almsim.InputError, match="must begin after"):
        fit.filter(table[1999:])


def test_each_other_column_is_a_market(table_of, returns):
    table = table_of({"DAY": returns, "date": DAYS.date.tolist(), "B": [None, *returns[:-1].tolist()]})
    markets = {name: load() for name, load in in_memory_markets(table).items()}
    assert list(markets) == ["DAY", "B"] and list(markets["B"].index) == list(DAYS[1:])
    np.testing.assert_array_equal(markets["DAY"]["return"], returns)
    assert list(in_memory_markets({"A": table["DAY"]})["A"]()["return"]) == list(returns)


def test_a_run_takes_a_table(table_of, returns):
    table = table_of({"date": DAYS.date.tolist(), "A": returns})
    results = almsim.run("fit", data=table, cluster="serial")
    assert results["summary"]["market"].values.tolist() == ["A"]


def test_polars_is_never_imported():
    code = "import sys, almsim; almsim.fix(almsim.simulate({0}, 600), {0}); sys.exit('polars' in sys.modules)"
    subprocess.run([sys.executable, "-c", code.format(f"almsim.{TYPICAL!r}")], check=True)


@pytest.mark.parametrize(("week", "lost"), [("Mon Tue Wed Thu Fri", "Monday"), ("Sun Mon Tue Wed Thu", "Sunday")])
def test_a_weekday_lost_by_joining_is_noticed(returns, week, lost):
    prices = pd.Series(np.exp(returns.cumsum()), pd.bdate_range("2010-01-04", periods=2500, freq="C", weekmask=week))
    joined = np.log(prices.asfreq("D")).diff()
    assert f"the returns of {lost}s are missing" in warnings_from(almsim.fix, joined.dropna(), TYPICAL)
    assert f"{lost}s are missing" in warnings_from(in_memory_markets(joined.to_frame("stock"))["stock"])
    joined.to_csv("returns.csv", header=["return"], index_label="date")
    assert f"{lost}s are missing" in warnings_from(almsim.read_returns, "returns.csv")
    for whole in (prices, prices[::5], prices.asfreq("D").interpolate()):
        assert "missing" not in warnings_from(almsim.fix, np.log(whole).diff().dropna(), TYPICAL)
