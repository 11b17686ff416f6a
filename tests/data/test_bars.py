import numpy as np
import pandas as pd
import pytest

import almsim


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
def test_minute_bars_follow_the_paper(layout, days):
    WRITERS[layout](close := bars(days))
    np.testing.assert_allclose(almsim.read_returns("bars")[["return", "rv"]], as_the_paper_describes(close), atol=1e-12)


def test_a_bad_bar_deep_in_the_stream_is_named():
    close = bars(40).astype(object)
    close.iloc[40_000] = "oops"
    WRITERS["unix"](close)
    with pytest.raises(ValueError, match=r"row 40002.*oops"):
        almsim.read_returns("bars")


def test_bitstamps_bars_give_the_papers_returns(shared, market):
    table = almsim.read_returns(shared / "data" / "layouts" / "bitstamp_1min_sample.csv")
    np.testing.assert_allclose(table["return"], market("bitcoin")[:6])
