"""Imitations of the files that exchanges, central banks and data services publish. Each holds RETURNS on DATES."""

from pathlib import Path

import numpy as np
import pytest

import almsim
from tests.data.samples import DATES, PRICES, assert_right

_RANDOM = np.random.default_rng(1)
_PREVIOUS = np.append(PRICES[0], PRICES[:-1])
_OPENS = _PREVIOUS * np.exp(_RANDOM.normal(0, 0.002, 45))
FIELDS = {
    "date": DATES,
    "roc_year": DATES.year - 1911,
    "close": PRICES,
    "previous": _PREVIOUS,
    "open": _OPENS,
    "high": np.maximum(_OPENS, PRICES) * _RANDOM.uniform(1, 1.006, 45),
    "low": np.minimum(_OPENS, PRICES) * _RANDOM.uniform(0.994, 1, 45),
    "mean": (_OPENS + PRICES) / 2,
    "change": PRICES - _PREVIOUS,
    "percent": 100 * (PRICES / _PREVIOUS - 1),
    "unadjusted": PRICES * np.where(np.arange(45) < 20, 1.02, 1),
    "cap": PRICES * 1.9e7,
    "volume": _RANDOM.lognormal(14, 0.4, 45).astype(int),
    "other": 60 * np.exp(_RANDOM.normal(0, 0.01, 45).cumsum()),
}


def rows(template, step=1):
    """Fill in the template with each day's FIELDS. A step of -1 puts the newest first."""
    days = [dict(zip(FIELDS, values, strict=True)) for values in zip(*FIELDS.values(), strict=True)]
    return "".join(template.format(**day) + "\n" for day in days[::step])


# Each file, and the names of its markets. The first holds RETURNS.
LAYOUTS = {
    "European Central Bank": (
        "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT_MULT\n"
        + rows("EXR.D.KRW.EUR.SP00.A,D,KRW,EUR,SP00,A,{date:%Y-%m-%d},{close},A,2,0")
        + rows("EXR.D.RUB.EUR.SP00.A,D,RUB,EUR,SP00,A,{date:%Y-%m-%d},{other:.4f},A,4,0"),
        ["EXR.D.KRW.EUR.SP00.A", "EXR.D.RUB.EUR.SP00.A"],
    ),
    "National Stock Exchange of India": (
        '"Symbol","Series","Date","Prev Close","Open Price","High Price","Low Price","Last Price","Close Price",'
        '"Average Price","Total Traded Quantity","No. of Trades"\n'
        + rows(
            '"ACME","EQ","{date:%d-%b-%Y}","{previous:,.2f}","{open:,.2f}","{high:,.2f}","{low:,.2f}","{mean:,.2f}",'
            '"{close:,.2f}","{mean:,.2f}","{volume:,}","{volume}"'
        ),
        ["file"],
    ),
    "Bank of Canada": (
        '\ufeff"TERMS AND CONDITIONS"\n"https://example.org/terms/"\n\n"SERIES"\n"id","label","description"\n'
        '"FXAAACAD","AAA/CAD","Daily average rate"\n"FXBBBCAD","BBB/CAD","Daily average rate"\n\n"OBSERVATIONS"\n'
        '"date","FXAAACAD","FXBBBCAD"\n' + rows('"{date:%Y-%m-%d}","{close}","{other:.4f}"'),
        ["FXAAACAD", "FXBBBCAD"],
    ),
    "Federal Reserve": (
        '"Series Description","Korean Won","Indian Rupee"\n"Unit:","Currency:_Per_USD","Currency:_Per_USD"\n'
        '"Multiplier:","1","1"\n"Currency:","KRW","INR"\n'
        '"Unique Identifier: ","H10/H10/RXI_N.B.KO","H10/H10/RXI_N.B.IN"\n'
        '"Time Period","RXI_N.B.KO","RXI_N.B.IN"\n2019-11-29,ND,ND\n' + rows("{date:%Y-%m-%d},{close},{other:.4f}"),
        ["RXI_N.B.KO", "RXI_N.B.IN"],
    ),
    "Tushare": (
        "ts_code,trade_date,open,high,low,close,pre_close,change,pct_chg,vol,amount\n"
        + rows(
            "600000.SH,{date:%Y%m%d},{open:.2f},{high:.2f},{low:.2f},{close},{previous},{change:.2f},{percent:.4f},"
            "{volume},{volume}.5",
            step=-1,
        ),
        ["file"],
    ),
    "CoinMarketCap": (
        "\ufefftimeOpen;timeClose;timeHigh;timeLow;name;open;high;low;close;volume;marketCap;timestamp\n"
        + rows(
            '"{date:%Y-%m-%d}T00:00:00.000Z";"{date:%Y-%m-%d}T23:59:59.999Z";"{date:%Y-%m-%d}T15:53:00.000Z";'
            '"{date:%Y-%m-%d}T00:34:00.000Z";"2781";{open};{high};{low};{close};{volume};{cap};'
            '"{date:%Y-%m-%d}T23:59:59.999Z"',
            step=-1,
        ),
        ["file"],
    ),
    "CoinGecko": (
        "snapped_at,price,market_cap,total_volume\n" + rows("{date:%Y-%m-%d} 00:00:00 UTC,{close},{cap},{volume}"),
        ["file"],
    ),
    "Moscow Exchange": (
        "history\n\nBOARDID;TRADEDATE;SHORTNAME;SECID;NUMTRADES;VALUE;OPEN;LOW;HIGH;LEGALCLOSEPRICE;WAPRICE;CLOSE;VOLUME\n"
        + rows(
            "TQBR;{date:%Y-%m-%d};Acme;ACME;{volume};{volume}0;{open:.2f};{low:.2f};{high:.2f};{mean:.2f};{mean:.2f};"
            "{close};{volume}"
        )
        + "\nhistory.cursor\n\nINDEX;TOTAL;PAGESIZE\n0;45;100\n",
        ["file"],
    ),
    "Taiwan Stock Exchange": (
        '"108年12月 9999 各日成交資訊"\n'
        '"日期","成交股數","成交金額","開盤價","最高價","最低價","收盤價","漲跌價差","成交筆數",\n'
        + rows(
            '"{roc_year}/{date:%m/%d}","{volume:,}","{volume:,},000","{open:,.2f}","{high:,.2f}","{low:,.2f}",'
            '"{close:,.2f}","{change:+.2f}","{volume:,}",'
        )
        + '"說明:"\n',
        ["file"],
    ),
    "Reserve Bank of Australia": (
        "F11.1  EXCHANGE RATES,,\nTitle,A$1=KRW,Trade-weighted Index May 1970 = 100\nDescription,AUD/KRW rate,Index\n"
        "Frequency,Daily,Daily\nType,Indicative,Indicative\nUnits,KRW,Index\n,,\n,,\nSource,RBA,RBA\n"
        "Publication date,03-Feb-2020,03-Feb-2020\nSeries ID,FXRSKW,FXRTWI\n"
        + rows("{date:%d-%b-%Y},{close},{other:.2f}"),
        ["FXRSKW", "FXRTWI"],
    ),
    "Tiingo": (
        "date,close,high,low,open,volume,adjClose,adjHigh,adjLow,adjOpen,adjVolume,divCash,splitFactor\n"
        + rows(
            "{date:%Y-%m-%d},{unadjusted},{high},{low},{open},{volume},{close},{high},{low},{open},{volume},0.0,1.0"
        ),
        ["file"],
    ),
    "Swiss National Bank": (
        '"CubeId";"devkud"\n"PublishingDate";"2020-02-03 14:30"\n\n"Date";"D0";"D1";"Value"\n'
        + rows(
            '"{date:%Y-%m-%d}";"M0";"EUR1";"{close}"\n"{date:%Y-%m-%d}";"M0";"GBP1";"{other:.4f}"\n'
            '"{date:%Y-%m-%d}";"M1";"EUR1";"{mean:.4f}"'
        ),
        ["M0 EUR1", "M0 GBP1", "M1 EUR1"],
    ),
}


@pytest.mark.parametrize("publisher", LAYOUTS)
def test_a_public_layout_reads_right(publisher):
    text, names = LAYOUTS[publisher]
    Path("file.csv").write_bytes(text.encode("big5" if "Taiwan" in publisher else "utf-8"))
    markets = almsim.read_markets("file.csv")
    assert list(markets) == names
    assert_right(markets[names[0]])
