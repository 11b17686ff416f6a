"""Intraday bars become daily returns and realized variance."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.data.returns import bar_stream
from tests.data.samples import read


@pytest.fixture
def streamed_batches(monkeypatch):
    """A spy on the streaming. Without it, a test would still pass if the file were read whole."""
    spy = Mock(wraps=bar_stream._batches)
    monkeypatch.setattr(bar_stream, "_batches", spy)
    return spy


def bars(days):
    rng = np.random.default_rng(0)
    minutes = pd.date_range("2021-03-01", periods=days * 1440, freq="min", tz="UTC", unit="s")
    close = pd.Series(100 * np.exp(rng.normal(0, 1e-3, len(minutes)).cumsum()), minutes)
    return close[(rng.random(len(close)) < 0.8) & (minutes.day != 3)]


def as_the_paper_describes(close):
    logs = np.log(
        close.reindex(
            pd.date_range(close.index[0].floor("D"), close.index[-1].ceil("D"), freq="min", inclusive="left")
        ).ffill()
    )
    daily = logs.groupby(logs.index.date)
    return np.column_stack([daily.last().diff(), daily.apply(lambda day: (day.diff() ** 2).sum())])[1:]


WRITERS = {
    "unix": lambda close: pd.DataFrame({"Timestamp": close.index.astype("int64"), "Close": close.values}).to_csv(
        "bars", index=False
    ),
    "offset, newest first": lambda close: close.tz_convert("Asia/Seoul")[::-1].to_csv(
        "bars", header=["close"], index_label="date"
    ),
    "day first": lambda close: pd.DataFrame(
        {"Datum": close.index.strftime("%d.%m.%Y %H:%M"), "Kurs": close.values}
    ).to_csv("bars", sep=";", decimal=",", index=False, encoding="utf-16"),
    "two columns": lambda close: pd.DataFrame(
        {"<DATE>": close.index.strftime("%Y%m%d"), "<TIME>": close.index.strftime("%H%M%S"), "<CLOSE>": close.values}
    ).to_csv("bars", index=False),
    "parquet": lambda close: close.tz_convert("America/New_York").to_frame("close").to_parquet("bars"),
}


@pytest.mark.parametrize("days", [14, 40], ids=["small", "streamed"])
@pytest.mark.parametrize("layout", WRITERS)
def test_minute_bars_follow_the_paper(layout, days, streamed_batches):
    WRITERS[layout](close := bars(days))
    np.testing.assert_allclose(almsim.read_returns("bars")[["return", "rv"]], as_the_paper_describes(close), atol=1e-12)
    assert streamed_batches.called or days == 14


def test_a_bad_bar_deep_in_the_stream_is_named(streamed_batches):
    close = bars(40).astype(object)
    close.iloc[40_000] = "oops"
    WRITERS["unix"](close)
    with pytest.raises(ValueError, match=r"row 40002.*oops"):
        almsim.read_returns("bars")
    assert streamed_batches.called


def test_bitstamps_bars_give_the_papers_returns(shared, market):
    table = almsim.read_returns(shared / "data" / "layouts" / "bitstamp_1min_sample.csv")
    np.testing.assert_allclose(table["return"], market("bitcoin")[:6])


def currency_bars():
    """Hourly, from Sunday to Friday at 17:00 in New York, across a change of the clocks."""
    hours = pd.date_range("2021-02-28 17:00", "2021-04-02 16:00", freq="h", tz="America/New_York")
    hours = hours[(hours + pd.Timedelta(hours=7)).day_of_week < 5]
    return pd.Series(
        np.exp(np.random.default_rng(0).normal(0, 1e-3, len(hours)).cumsum()), hours.tz_convert("UTC"), name="close"
    )


@pytest.mark.parametrize("form", ["%Y%m%d %H%M%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "us"])
@pytest.mark.parametrize("head_bytes", [2**20, 2**12], ids=["whole", "streamed"])
def test_bars_follow_the_trading_week_and_the_users_day(form, head_bytes, monkeypatch, streamed_batches):
    monkeypatch.setattr("almsim.data.formats.grids.HEAD_BYTES", head_bytes)
    bars = currency_bars()
    stray = pd.concat(
        [bars, pd.Series(bars["2021-03-05"].iloc[-1], [pd.Timestamp("2021-03-06 03:00Z")], name="close")]
    ).sort_index()
    stray.set_axis(stray.index.as_unit("us").asi8 if form == "us" else stray.index.strftime(form)).to_csv(
        "bars.csv", header=False
    )
    table = almsim.read_returns("bars.csv")
    assert list(table.index) == list(pd.bdate_range("2021-03-02", "2021-04-02")) and table["return"].all()
    assert streamed_batches.called == (head_bytes == 2**12)
    local = bars.tz_convert("America/New_York").tz_localize(None)
    closes = np.log(local[local.index.hour == 16])
    found = almsim.read_returns("bars.csv", day_end="17:00", timezone="America/New_York")
    np.testing.assert_allclose(found["return"], closes.diff()[1:], atol=1e-12)


def test_filled_days_are_counted():
    hours = pd.date_range("2021-03-01", periods=24 * 30, freq="h")
    prices = pd.Series(np.linspace(1, 2, len(hours)), hours, name="close")[hours.day != 10]
    assert "filled with a zero return: 1;" in read(prices.to_csv(index_label="time")).attrs["description"]


@pytest.mark.parametrize(("saturday_hours", "is_session"), [(9, True), (1, False)])
def test_a_full_saturday_is_a_day_of_its_own(saturday_hours, is_session):
    hours = pd.date_range("2021-03-01", "2021-04-01", freq="h")
    on_saturday = (hours.normalize() == "2021-03-13") & (hours.hour < 10 + saturday_hours)
    hours = hours[(hours.hour >= 10) & (hours.hour < 19) & ((hours.day_of_week < 5) | on_saturday)]
    table = read(pd.Series(np.linspace(1, 2, len(hours)), hours, name="close").to_csv(index_label="time"))
    assert len(table) == 22 + is_session and (pd.Timestamp("2021-03-13") in table.index) == is_session
