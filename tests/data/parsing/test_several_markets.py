"""Files and folders that hold several markets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.data.samples import DATES, FRAME, PRICES, RETURNS, assert_right, crsp, read

MANY = {
    "wide": lambda frame: frame,
    "wide, with tickers that are words": lambda frame: frame.assign(**dict.fromkeys(["LOW", "R", *"CDEFGHJK"], PRICES)),
    "download": lambda frame: pd.concat({"Close": frame, "Low": frame * 0.5}, axis=1, names=["Price", "Ticker"]),
    "download by ticker": lambda frame: pd.concat({"Close": frame, "Low": frame * 0.5}, axis=1).swaplevel(axis=1),
    "joined names": lambda frame: pd.concat([frame.add_suffix(".Close"), (frame * 0.5).add_suffix(".Open")], axis=1),
    "long": lambda frame: frame.melt(ignore_index=False, var_name="Name", value_name="close").dropna(),
}


@pytest.mark.parametrize("layout", MANY)
def test_a_file_of_many_markets(layout):
    frame = pd.DataFrame({"AAA": PRICES, "BBB": np.where(np.arange(45) < 10, np.nan, PRICES)}, DATES.rename("Date"))
    MANY[layout](frame).to_csv("many.csv")
    markets = almsim.read_markets("many.csv")
    assert list(markets)[:2] == ["AAA", "BBB"] and list(markets["BBB"].index) == list(DATES[11:])
    assert_right(markets["AAA"])
    with pytest.raises(almsim.InputError, match="several markets") as refusal:
        almsim.read_returns("many.csv")
    assert_right(
        almsim.read_returns("many.csv", **{"column" if "data.column" in str(refusal.value) else "symbol": "AAA"})
    )


def test_files_of_several_symbols():
    long = pd.concat(
        pd.DataFrame({"": DATES[1:], "Symbol": symbol, "open_to_close": sign * RETURNS, "rv5": 1e-4})
        for symbol, sign in ((".GDAXI", 1), (".AEX", -1))
    )
    assert_right(read(long.to_csv(index=False), symbol="dax"))
    assert list(almsim.read_markets("prices.csv")) == ["dax", ".AEX"]
    wide = pd.DataFrame(
        {
            "DateID": DATES[1:].strftime("%Y%m%d"),
            "SPX2.rv": 1e-4,
            "SPX2.r": -RETURNS,
            "KS11.rv": 2e-4,
            "KS11.r": RETURNS,
        }
    )
    assert_right(table := read(wide.to_csv(index=False), symbol="kospi"))
    assert (table["rv"] == 2e-4).all()
    tickers = "Price,Close,Close\nTicker,AAA,BBB\nDate,,\n" + FRAME.assign(other=PRICES[::-1]).to_csv(
        index=False, header=False
    )
    assert_right(read(tickers, symbol="AAA"))
    with pytest.raises(ValueError, match="'Close AAA', 'Close BBB'"):
        read(tickers)


def test_permno_names_a_series_and_a_column_applies_to_each_file_of_a_folder():
    pd.concat([crsp(), crsp("", 10002), crsp("SAME", 10003), crsp("SAME", 10004)]).to_csv("crsp.csv", index=False)
    assert list(almsim.read_markets("crsp.csv")) == ["ACME", "10002", "10003", "10004"]
    assert_right(almsim.read_returns("crsp.csv", symbol=10001))
    Path("folder").mkdir()
    for name in "ab":
        FRAME.assign(Other=1.0, Else=2.0).to_csv(f"folder/{name}.csv", index=False)
    Path("folder/notes.json").write_text('{"source": "an exchange"}')
    with pytest.warns(almsim.AlmsimWarning, match="Passing over notes.json"):
        assert list(almsim.read_markets("folder", column="Close")) == ["a", "b"]
    assert_right(almsim.read_returns("folder", symbol="b"))


@pytest.mark.parametrize("layout", ["wide", "download", "long"])
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "Asia/Tokyo"])
def test_tickers_with_their_own_times_of_day_are_daily(layout, zone, monkeypatch):
    monkeypatch.setattr("almsim.data.formats.grids.HEAD_BYTES", 2**10)  # The head alone looks like bars to stream.
    days = pd.bdate_range("2021-03-01", periods=45, name="Date")  # The clocks change among them.
    zones = {"AAA": zone, "BBB": "America/New_York"}
    closes = {name: pd.Series(PRICES, days.tz_localize(zone).tz_convert("UTC")) for name, zone in zones.items()}
    MANY[layout](pd.concat(closes, axis=1, sort=True)).to_csv("two.csv")
    tables = list(almsim.read_markets("two.csv").values())
    if layout == "wide":
        tables.append(almsim.read_returns("two.csv", column="AAA"))
    for table in tables:
        assert list(table) == ["return"] and list(table.index) == list(days[1:])
        np.testing.assert_allclose(table["return"], RETURNS, atol=1e-12)
