import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.data.formats import containers
from tests.data.samples import BINARIES, DATES, FRAME, PRICES, RETURNS, TEXTS, crsp, lines, matlab
from tests.data.test_reader import assert_right, read

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
def test_the_sample_databases(shared):
    folder = shared / "data" / "databases"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        table = almsim.read_returns(folder / row.file, **dict(pair.split("=") for pair in row.options.split()))
        assert len(table) == row.n and str(table.index[0]).startswith(row.first_month), row.file
        if row.first_return:
            expected = [float(row.first_return), float(row.sum_of_squares)]
            # The Stata file holds single precision, in which its expected logarithms were taken too.
            within = 1e-5 if row.file.endswith(".dta") else 1e-6
            found = [table["return"].iloc[0], (table["return"] ** 2).sum()]
            assert found == pytest.approx(expected, rel=within), row.file


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES])
def test_an_imitation_reads_right(name):
    assert_right(read(TEXTS[name] if name in TEXTS else BINARIES[name]()))


def test_tables_of_monthly_and_annual_returns():
    months, rng = pd.period_range("1990-01", periods=60, freq="M"), np.random.default_rng(0)
    values = rng.normal(0, 4, (60, 3)).round(2)
    rates = np.linspace(0.6, 0.3, 60).round(3)
    monthly = [
        f"{month.strftime('%Y%m')},{a},{b},{c},{rate}"
        for month, (a, b, c), rate in zip(months, values, rates, strict=True)
    ]
    monthly[0] = "199001,-99.99,1,1,0.6"
    annual = [f"  {1990 + at},{a},{b},{c},5" for at, (a, b, c) in enumerate(values[:5])]
    text = "\n".join(
        [
            "Made with the 202108 database.",
            "",
            " Monthly",
            ",A,B,C,RF",
            *monthly,
            "",
            " Annual: January-December",
            ",A,B,C,RF",
            *annual,
            "",
            "Copyright",
        ]
    )
    first = read(text, column="A")
    assert first.index[0] == pd.Timestamp("1990-02-01") and first["return"].tolist() == values[1:, 0].tolist()
    assert "table 1 of 2, 'Monthly'" in first.attrs["description"]
    assert almsim.read_markets("prices.csv")["RF"]["return"].tolist() == rates.tolist()
    for table in (2, "annual"):
        assert read(text, column="A", table=table).index.year.tolist() == list(range(1990, 1995))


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


def currency_bars():
    """Hourly, from Sunday to Friday at 17:00 in New York, across a change of the clocks."""
    hours = pd.date_range("2021-02-28 17:00", "2021-04-02 16:00", freq="h", tz="America/New_York")
    hours = hours[(hours + pd.Timedelta(hours=7)).day_of_week < 5]
    return pd.Series(
        np.exp(np.random.default_rng(0).normal(0, 1e-3, len(hours)).cumsum()), hours.tz_convert("UTC"), name="close"
    )


@pytest.mark.parametrize("form", ["%Y%m%d %H%M%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "us"])
@pytest.mark.parametrize("head_bytes", [2**20, 2**12], ids=["whole", "streamed"])
def test_bars_follow_the_trading_week_and_the_users_day(form, head_bytes, monkeypatch):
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
    local = bars.tz_convert("America/New_York").tz_localize(None)
    closes = np.log(local[local.index.hour == 16])
    found = almsim.read_returns("bars.csv", day_end="17:00", timezone="America/New_York")
    np.testing.assert_allclose(found["return"], closes.diff()[1:], atol=1e-12)


def test_filled_days_are_counted():
    hours = pd.date_range("2021-03-01", periods=24 * 30, freq="h")
    prices = pd.Series(np.linspace(1, 2, len(hours)), hours, name="close")[hours.day != 10]
    assert "filled with a zero return: 1;" in read(prices.to_csv(index_label="time")).attrs["description"]


def test_closing_times_in_utc_keep_their_dates():
    assert_right(read(lines("date,close", "{0:%Y-%m-%d}T21:00:00Z,{1}")))
    midnights = FRAME.assign(Date=DATES.tz_localize("Asia/Tokyo").tz_convert("UTC")).to_csv(index=False)
    assert_right(read(midnights, timezone="Asia/Tokyo"))
    assert list(read(midnights, timezone="UTC").index) == list(DATES[1:] - pd.Timedelta(days=1))


@pytest.mark.parametrize(
    ("data", "message", "advice"),
    [
        (lines("", "{0:%Y-%j},{1}"), "row 1: '2019-336' is not a date", {"date_column": "none", "column": 2}),
        (lines("", "{0:%Y%j},{1}"), "is not a date", {"date_column": "none", "column": 2}),
        (lines("Date,Close,Volume", "{0:%Y-%m-%d},,{1}"), "column 'Close' is empty", {"column": "Volume"}),
        (matlab(a=PRICES, b=np.append(PRICES, 1)), "several tables are in it", {"table": "a"}),
    ],
)
def test_a_refusal_and_what_settles_it(data, message, advice):
    with pytest.raises(almsim.InputError, match=message):
        read(data)
    np.testing.assert_allclose(read(data, **advice)["return"], RETURNS)


def test_prices_given_as_returns_draw_a_warning():
    with pytest.warns(almsim.AlmsimWarning, match="looks like prices"):
        read(FRAME.assign(Close=np.where(np.arange(45) == 30, -37.6, PRICES)).to_csv(index=False), kind="returns")


def test_pickles_missing_packages_and_limits(monkeypatch):
    monkeypatch.setattr(containers, "MAX_DAILY_BYTES", 2**21)
    old_workbook = BINARIES["xls"]()
    monkeypatch.setitem(sys.modules, "xlrd", None)
    for data, message in [
        (pickle.dumps(FRAME), "pickle"),
        (old_workbook, r"\(\.xls\), which needs the package xlrd"),
        (b"[" * 100_000, "nested"),
        (b'{"a":' * 50 + b"1" + b"}" * 50, "nested"),
        (b"[" + b"1," * 2**21 + b"1]", "larger than the limit"),
        (matlab(zeros=np.zeros(2**19)), "larger than the limit"),
        (b"1;2\n" * 20_000 + b"3;" * 20_000, "limit of 50,000,000 cells"),
    ]:
        with pytest.raises(almsim.InputError, match=message):
            read(data)


@pytest.mark.parametrize("count", [250, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.faults
def test_a_mutated_file_gives_a_table_or_an_input_error(count):
    subprocess.run([sys.executable, "-m", "tests.data.fuzz", "0", str(count)], check=True)


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "lineterminator": "\r\n", "na_rep": "NA"}, {"sep": "\t"}])
def test_a_very_wide_file_reads_as_its_columns_do_alone(tmp_path, spelling):
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 70)).cumsum(axis=0))
    frame = pd.DataFrame(prices.round(4), pd.bdate_range("2020-01-01", periods=60), [f"S{at}" for at in range(70)])
    frame.iloc[:7, 3] = frame.iloc[-5:, 69] = frame.iloc[20, 10] = np.nan
    frame["S5"] = (1000 * frame["S5"]).round().astype(int)
    frame["S6"] = frame["S6"].map("${}".format)
    frame.to_csv(tmp_path / "wide.csv", index_label="Date", **spelling)
    markets = almsim.read_markets(tmp_path / "wide.csv")
    assert list(markets) == list(frame)
    for name, column in frame.items():
        expected = np.log(column.dropna().astype(str).str.lstrip("$").astype(float)).diff().iloc[1:]
        assert list(markets[name].index) == list(expected.index)
        assert markets[name]["return"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-14)
