"""The table is found, and its dates and numbers are read, however they are written."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import almsim
from tests.data.samples import (
    DATES,
    FRAME,
    PRICES,
    assert_right,
    lines,
    read,
)

NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "grouped": lambda x: f"{x:,.2f}",
    "comma": lambda x: f"{x:.2f}".replace(".", ","),
    "german": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    "french": lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", "\xa0,")),
    "swiss": lambda x: f"CHF {x:,.2f}".replace(",", "'"),
    "dollars": lambda x: f"${x:,.2f}",
    "scientific": lambda x: f"{x:.6E}",
}


DATE_FORMATS = (
    "%Y-%m-%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%y|%m/%d/%y|%y/%m/%d|%Y%m%d|%b %d, %Y|%d-%b-%y|%A, "
    "%d %B %Y|%Y-%m-%d 00:00:00+09:00|%Y-%m-%dT23:30:00-05:00|%m/%d/%Y 4:00 PM"
).split("|")


@settings(max_examples=300)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(list(NUMBERS)),
    st.sampled_from(DATE_FORMATS),
    st.sampled_from(
        [
            ("Date", "Close"),
            ("DATE", " adj close "),
            ("Datum", "Schlusskurs"),
            ("Date", "Clôture"),
            ("when", "ACME"),
            None,
        ]
    ),
    st.sets(st.sampled_from(["title", "footer", "blank", "newest first", "missing", "quoted"])),
)
def test_round_trip(encoding, separator, line_end, numbers, date_format, header, quirks):
    rows = [[date.strftime(date_format), NUMBERS[numbers](price)] for date, price in zip(DATES, PRICES, strict=True)]
    if "missing" in quirks:
        rows.insert(5, [pd.Timestamp("2019-12-07").strftime(date_format), "#N/A"])
    rows = rows[::-1] if "newest first" in quirks else rows
    rows[9:9] = [[]] * ("blank" in quirks)
    rows = (
        [["Prices for 2019"], []] * ("title" in quirks)
        + [header] * bool(header)
        + rows
        + [["Source: an exchange"]] * ("footer" in quirks)
    )
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=int("quoted" in quirks)).writerows(rows)
    assert_right(read(text.getvalue().encode(encoding)))


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("Security,SPX\nStart Date,12/2/2019\nRows,45\n\nDate,PX_LAST", "{0:%m/%d/%Y},{1}"),
        ("Year,Month,Day,Close", "{0.year},{0.month},{0.day},{1}"),
        ('"SPY.Close","SPY.Adjusted"', '"{0:%Y-%m-%d}",1,{1}'),
        ("# made by hand\n# Date,Open,Close", "{0:%Y-%m-%d},1,{1}"),
        ("Date,7203", "{0:%a %b %d 00:00:00 %Y},{1}"),
        ("Date,Total Return Index", "{0:%Y-%m-%d} 16:00:00 America/New_York,{1}"),
        ("Date   Adj Close", "{0:%Y-%m-%d}   {1}"),
        ('"Date,Close"', '"{0:%Y-%m-%d},{1}"'),
    ],
)
def test_other_layouts(head, line):
    assert_right(read("\n".join([head, *map(line.format, DATES, PRICES)])))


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


def test_closing_times_in_utc_keep_their_dates():
    assert_right(read(lines("date,close", "{0:%Y-%m-%d}T21:00:00Z,{1}")))
    midnights = FRAME.assign(Date=DATES.tz_localize("Asia/Tokyo").tz_convert("UTC")).to_csv(index=False)
    assert_right(read(midnights, timezone="Asia/Tokyo"))
    assert list(read(midnights, timezone="UTC").index) == list(DATES[1:] - pd.Timedelta(days=1))


@pytest.mark.parametrize("first_hour", [0, 24], ids=["the start of each day", "its end"])
def test_a_stamp_that_summer_time_moves_across_midnight_keeps_its_day(first_hour):
    hours = first_hour - (np.arange(45) // 15 == 1)
    assert_right(read(FRAME.assign(Date=DATES + pd.to_timedelta(hours, "h")).to_csv(index=False)))


@pytest.mark.parametrize("side", [range(1, 32), range(1990, 2021)], ids=["days", "years"])
@pytest.mark.parametrize("is_transposed", [False, True])
def test_a_calendar_is_refused(side, is_transposed):
    months = DATES[0] + pd.to_timedelta(31 * np.arange(12), "D")
    grid = pd.DataFrame(np.resize(PRICES, (31, 12)), pd.Index(side, name="Year"), months.strftime("%b"))
    with pytest.raises(almsim.InputError, match="laid out as a calendar"):
        read((grid.T if is_transposed else grid).to_csv())


def test_series_side_by_side_do_not_borrow_each_others_dates():
    earlier = pd.DataFrame({"Date": DATES - pd.Timedelta(days=7), "AAA": PRICES[::-1]})
    text = pd.concat([earlier, FRAME.rename(columns={"Close": "BBB"})], axis=1).to_csv(index=False)
    with pytest.raises(almsim.InputError, match=r"columns 1 and 3 hold different dates.*data\.date_column"):
        read(text, column="BBB")
    assert_right(read(text, column="BBB", date_column=3))
    assert read(text, column="AAA").index[0] == earlier["Date"][1]
