import csv
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import almsim
from almsim.data.formats import containers
from tests.data.samples import DATES, FRAME, PRICES, RETURNS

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


def read(text, name="prices.csv", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return almsim.read_returns(name, **options)


def assert_right(table):
    assert list(table.index) == list(DATES[1:])
    np.testing.assert_allclose(table["return"], RETURNS, atol=1e-12)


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


def test_the_sample_layouts(shared):
    folder = shared / "data" / "layouts"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        table = almsim.read_returns(folder / row.file)
        assert len(table) == row.n and row.column in table.attrs["description"], row.file
        assert [table["return"].iloc[0], (table["return"] ** 2).sum()] == pytest.approx(
            [row.first_return, row.sum_of_squares]
        )
        assert not row.first_date or [str(table.index[at].date()) for at in (0, -1)] == [row.first_date, row.last_date]
        assert not row.empty_rows or f"{row.empty_rows} without a value" in table.attrs["description"]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp949", "일자,시가,종가"),
        ("cp932", "日付,始値,終値"),
        ("gb18030", "日期,开盘价,收盘价"),
        ("cp1251", "Дата,Открытие,Закрытие"),
    ],
)
def test_legacy_code_pages(encoding, header):
    body = FRAME.assign(Open=PRICES[::-1])[["Date", "Open", "Close"]].to_csv(index=False, header=False)
    assert_right(read(f"{header}\n{body}".encode(encoding)))


def test_containers():
    Path("all").mkdir()
    FRAME.to_excel("all/a.xlsx", index=False, startrow=2, startcol=1)
    FRAME.set_index("Date").tz_localize("Asia/Tokyo").to_parquet("all/b.parquet")
    FRAME.to_csv("all/c.csv.gz")
    FRAME.to_csv("all/d.zip", index=False, sep="\t", compression={"method": "zip", "archive_name": "inner.tsv"})
    Path("all/README.txt").write_text("not data")
    markets = almsim.read_markets("all")
    assert list(markets) == list("abcd")
    for table in markets.values():
        assert_right(table)
    with pytest.raises(ValueError, match="several markets"):
        almsim.read_returns("all")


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


def test_choosing_the_series():
    text = FRAME.assign(Open=PRICES * 0.99, Close=PRICES + 5, **{"Adj Close": PRICES}).to_csv(index=False)
    assert_right(read(text))
    np.testing.assert_allclose(read(text, column="close")["return"], np.diff(np.log(PRICES + 5)))
    np.testing.assert_allclose(read(text, period="open_to_close")["return"], np.log((PRICES + 5) / (PRICES * 0.99)))
    assert read(text, start="2020", end="2020-01-10").equals(read(text).loc["2020-01-01":"2020-01-10"])
    assert "repeated" not in read(text, start="2020").attrs["description"]


def test_returns_by_header_values_and_units():
    dated = pd.DataFrame({"Date": DATES[1:], "Close": RETURNS})
    assert_right(read(dated.to_csv(index=False)))
    assert_right(read(dated.assign(Close=[f"{100 * value:.12f}%" for value in RETURNS]).to_csv(index=False)))
    assert_right(
        read(dated.assign(Close=100 * np.expm1(RETURNS)).to_csv(index=False), kind="simple_returns", units="percent")
    )
    np.testing.assert_allclose(
        read("\n".join(f"{value:.12f}".replace(".", ",") for value in RETURNS))["return"], RETURNS, atol=1e-12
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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3", r"row 2.*data\.date_order"),
        ("Date,A,B\n2020-01-02,1,2\n2020-01-03,2,3", r"'A', 'B'.*data\.column"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,2\n2020-01-03,3", "rows 3 and 4.*2020-01-03"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,0\n2020-01-06,3", "row 3, column 'Close'.*not positive"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,oops\n2020-01-06,3", "row 3, column 'Close'.*oops"),
        ("Date,Close\n2020-01-02,oops\n2020-01-03,2\n2020-01-06,3", "row 2.*oops"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,2\n2020-13-45,3", "row 4.*2020-13-45"),
        ("Date,Close\n2020-01-02,998.5\n2020-01-03,1,002.5\n2020-01-06,999", "row 3 has more cells"),
        ("Date,Volume\n2020-01-02,1\n2020-01-03,2", r"data\.column"),
        ("Date,Close\noops,1\n2020-01-03,2\n2020-01-06,3", "row 2.*oops"),
        ("", "empty"),
        ("<html><body>1</body></html>", "not a table"),
        (b"\x1f\x8bbroken", "damaged"),
    ],
)
def test_an_ambiguous_or_wrong_file_is_refused_by_name(text, message):
    with pytest.raises(almsim.InputError, match=f"prices.csv: .*{message}"):
        read(text)


def test_a_split_warns():
    with pytest.warns(almsim.AlmsimWarning, match="row 22.*split"):
        read(FRAME.assign(Close=PRICES / np.where(np.arange(45) < 20, 1, 4)).to_csv(index=False))


def test_the_size_limit_counts_decompressed_bytes(monkeypatch):
    monkeypatch.setattr(containers, "MAX_DAILY_BYTES", 2**21)
    big = ("Date,Close\n" + "2020-01-02,1" + " " * 2000 + "\n").encode() * 2000
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", big)
    Path("big.csv.gz").write_bytes(gzip.compress(big))
    for name in ("big.zip", "big.csv.gz"):
        with pytest.raises(ValueError, match="larger than the limit"):
            almsim.read_returns(name)
