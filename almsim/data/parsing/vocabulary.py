"""What column headings mean, in the languages that price files come in.

The *role* of a column is what it holds: one of the keys of `_HEADINGS_BY_ROLE`, or "" if its heading is unknown.
The role "other" is for columns that are known not to be the series, such as High and Volume.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

# Each heading is written without its spaces and punctuation.
_HEADINGS_BY_ROLE = {
    "date": (
        "date dates day yyyymm yyyymmdd trddt dlycaldt mthcaldt datadate  dateid tradedate "
        "tradingdate tradingday timeperiod observationdate datetime asofdate caldt dt datum fecha data "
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
        "obsvalue dlyprc mthprc price prices last lastprice settle settlement nav prc zuletzt letzter "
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
TIME_ROLES = ("date", "time")
# Both are in order of preference.
PRICE_ROLES = ("adjusted", "close", "price")
RETURN_ROLES = ("open_to_close", "total_return", "return", "change")
SERIES_ROLES = PRICE_ROLES + RETURN_ROLES
# When a heading names several roles that are not returns, the earliest of these wins.
_PRECEDENCE = ("rv", "time", "date", "adjusted", "other", "open", "close", "price", "symbol")

DATE_PARTS = {
    **dict.fromkeys(("year", "yr", "yyyy", "yy"), "year"),
    **dict.fromkeys(("month", "mon", "mo", "mm"), "month"),
    **dict.fromkeys(("day", "dy", "dd"), "day"),
}
# The paper's names for the symbols of the Oxford-Man library, in its long and its wide layout.
PAPER_MARKETS = {
    **dict.fromkeys((".SPX", "SPX2"), "sp500"),
    **dict.fromkeys((".FTSE", "FTSE2"), "ftse100"),
    **dict.fromkeys((".GDAXI", "GDAXI2"), "dax"),
    **dict.fromkeys((".N225", "N2252"), "nikkei225"),
    **dict.fromkeys((".KS11", "KS11"), "kospi"),
}


class Meaning(NamedTuple):
    """The role that a heading names, and whether all of it does: "Close" is exact, and "SPY.Close" is not."""

    role: str = ""
    is_exact: bool = False


def fold(text: str) -> str:
    """Return the text in lower case and without accents, for comparing."""
    return "".join(char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char))


def _split_words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text).replace("ı", "i"))  # noqa: RUF001  (the Turkish dotless i)


_ROLES = {"".join(_split_words(heading)): role for role, text in _HEADINGS_BY_ROLE.items() for heading in text.split()}


@lru_cache(maxsize=2**16)
def heading_meaning(heading: str) -> Meaning:
    """Look a heading up in the vocabulary: as a whole, or else by the phrases in its first nine words."""
    words = _split_words(heading)
    if role := _ROLES.get("".join(words)):
        return Meaning(role, is_exact=True)
    if "adjusted" in words and not {"open", "high", "low", "volume"} & set(words):
        return Meaning("adjusted")
    if {"prev", "previous", "high", "low", "volume"} & set(words):
        return Meaning("other")
    phrase_lengths: dict[str, int] = {}  # for each role, the number of words in the longest phrase that names it
    for start, end in combinations(range(min(len(words), 9) + 1), 2):
        if role := _ROLES.get("".join(words[start:end])):
            phrase_lengths[role] = max(end - start, phrase_lengths.get(role, 0))
    # "Close return" is a return, whatever else it names.
    returns = [role for role in RETURN_ROLES if role in phrase_lengths]
    # Otherwise the longest phrase wins, and then precedence: "Close time" is a time.
    others = [role for role in _PRECEDENCE if role in phrase_lengths]
    return Meaning(returns[0] if returns else max(others, key=phrase_lengths.__getitem__, default=""))
