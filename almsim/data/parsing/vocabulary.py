"""What column headings mean, in the languages that price files come in."""

import re
import unicodedata
from functools import lru_cache

_WORDS = {
    "date": (
        "date dates day yyyymm yyyymmdd trddt dlycaldt mthcaldt datadate  dateid tradedate "
        "tradingdate tradingday observationdate datetime asofdate caldt dt datum fecha data "
        "dato tarih handelstag дата 일자 날짜 日付 日期 交易日期 年月日"
    ),
    "time": (
        "time timestamp unix unixtimestamp opentime gmttime localtime zeit uhrzeit hora heure время 시간 时间 時刻"
    ),
    "adjusted": (
        "adjclose adjustedclose closeadj closeadjusted adjustedclosingprice adjprice "
        "adjustedprice cierreajustado cierreajus clotureajustee fechamentoajustado "
        "chiusuraaggiustata 수정종가 수정주가 調整後終値 终值调整"
    ),
    "close": (
        "clsprc prccd close closelast closeprice closingprice closing pxlast schluss "
        "schlusskurs cierre preciodecierre cloture coursdecloture fermeture chiusura "
        "fechamento slot slotkoers zamkniecie kapanis stangningskurs закрытие ценазакрытия 종가 "
        "終値 收盘 收盘价 收盤價"
    ),
    "price": (
        "dlyprc mthprc price prices last lastprice settle settlement nav prc zuletzt letzter "
        "kurs preis ultimo precio preco prezzo dernier cours prix simdi цена 현재가"
    ),
    "return": (
        "return returns ret r logreturn logreturns logret dailyreturn dailyreturns rendite "
        "rendement rendimento rendimiento retorno доходность 수익률 收益率"
    ),
    "total_return": "totalreturn totalreturns dretwd wretwd mretwd dlyret mthret",
    "open_to_close": "opentoclose",
    "change": "change pctchange percentchange chg var variacion veranderung 등락률 涨跌幅",
    "rv": "rv rv5 realizedvariance realisedvariance realizedvariance5minute",
    "open": (
        "openprc opnprc open openprice openingprice pxopen erster eroffnung eroffnungskurs "
        "apertura abertura ouverture ouv otwarcie открытие 시가 始値 开盘 开盘价 開盤價"
    ),
    "symbol": (
        "symbol ticker code tscode permno stkcd gvkey isin cusip sedol ric tic secid 股票代码 证券代码 종목코드"
    ),
    "other": (
        "hiprc loprc bidlo askhi high low volume vol turnover dividends stocksplits "
        "capitalgains openint hoch tief volumen umsatz maximo minimo 고가 저가 거래량 高値 安値 出来高 最高价 "
        "最低价 成交量"
    ),
}


DATE_PARTS = {
    **dict.fromkeys(("year", "yr", "yyyy", "yy"), "year"),
    **dict.fromkeys(("month", "mon", "mo", "mm"), "month"),
    **dict.fromkeys(("day", "dy", "dd"), "day"),
}


def fold(text: str) -> str:
    """Lower case, without accents."""
    return "".join(char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text).replace("ı", "i"))  # noqa: RUF001


ROLES = {"".join(_words(word)): role for role, words in _WORDS.items() for word in words.split()}
# Oxford-Man's symbols, in its long and its wide layout.
MARKETS = {
    symbol: market
    for market, symbols in {
        "sp500": (".SPX", "SPX2"),
        "ftse100": (".FTSE", "FTSE2"),
        "dax": (".GDAXI", "GDAXI2"),
        "nikkei225": (".N225", "N2252"),
        "kospi": (".KS11", "KS11"),
    }.items()
    for symbol in symbols
}


@lru_cache(maxsize=2**16)
def role_of(heading: str) -> tuple[str, bool] | None:
    """The role, and whether the whole heading names it. 'SPY.Close' and 'Close (USD)' do so only in part."""
    words = _words(heading)
    if role := ROLES.get("".join(words)):
        return role, True
    if "adjusted" in words and not {"open", "high", "low", "volume"} & set(words):
        return "adjusted", False
    if {"prev", "previous", "high", "low", "volume"} & set(words):
        return "other", False
    parts = [
        (last - first, ROLES.get("".join(words[first:last])))
        for last in range(1, min(len(words), 9) + 1)
        for first in range(last)
    ]
    found = [(size, role) for size, role in parts if role]
    # 'Close return' is a return, and 'Close time' a time.
    ranks = (
        "symbol",
        "price",
        "close",
        "open",
        "other",
        "adjusted",
        "date",
        "time",
        "change",
        "return",
        "total_return",
        "open_to_close",
        "rv",
    )
    if not found:
        return None
    derived = [role for _, role in found if role in ("change", "return", "total_return", "open_to_close")]
    return (
        max(derived, key=ranks.index) if derived else max(found, key=lambda part: (part[0], ranks.index(part[1])))[1]
    ), False
