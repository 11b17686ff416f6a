"""Every format, encoding and container gives the same returns."""

from pathlib import Path

import pytest

import almsim
from tests.data.samples import BINARIES, DATENUMS, FRAME, OPENS, PRICES, TEXTS, assert_right, matlab, read

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES])
def test_an_imitation_reads_right(name):
    assert_right(read(TEXTS[name] if name in TEXTS else BINARIES[name]()))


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
    body = FRAME.assign(Open=OPENS)[["Date", "Open", "Close"]].to_csv(index=False, header=False)
    assert_right(read(f"{header}\n{body}".encode(encoding)))


@pytest.mark.parametrize("length", [45, 40])
def test_matlab_structs_with_the_same_fields_are_markets_with_their_own_dates(length):
    later = {"dates": DATENUMS[:length] + 7, "close": PRICES[::-1][:length]}
    Path("both.mat").write_bytes(matlab(AAA={"dates": DATENUMS, "close": PRICES}, BBB=later))
    markets = almsim.read_markets("both.mat")
    assert list(markets) == ["AAA", "BBB"]
    assert_right(markets["AAA"])
    assert len(markets["BBB"]) == length - 1 and str(markets["BBB"].index[0].date()) == "2019-12-10"


def test_matlab_structs_may_share_their_dates():
    assert_right(read(matlab(dates=DATENUMS, AAA={"close": PRICES}, BBB={"close": OPENS}), symbol="AAA"))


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
