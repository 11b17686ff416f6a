"""Small imitations of the files that research databases and other programs write. Each holds RETURNS on DATES.

The helpers that the tests of data share are here too.
"""

import bz2
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import almsim

DATES = pd.bdate_range("2019-12-02", periods=45)
PRICES = np.round(1000 * np.exp(np.random.default_rng(5).normal(0, 0.01, 45).cumsum()), 2)
OPENS = np.append(PRICES[0], PRICES[:-1])
RETURNS = np.diff(np.log(PRICES))
FRAME = pd.DataFrame({"Date": DATES, "Close": PRICES})
ISO = DATES.strftime("%Y-%m-%d").tolist()
DAYS = pd.bdate_range("2010-01-04", periods=2500)  # for the `returns` fixture


def read(text, name="prices.csv", **options):
    """Write the text to a file, and read its returns."""
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return almsim.read_returns(name, **options)


def assert_right(table):
    """Assert that the table holds RETURNS on DATES."""
    assert list(table.index) == list(DATES[1:])
    np.testing.assert_allclose(table["return"], RETURNS, atol=1e-12)


def warnings_from(function, *arguments):
    """Call the function, and return the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", almsim.AlmsimWarning)
        function(*arguments)
    return " ".join(str(warning.message) for warning in caught)


def lines(head, line, foot=""):
    """Return a file whose rows are `line`, filled in with {0} the date, {1} the price and {2} the opening price."""
    return "\n".join([*filter(None, [head]), *map(line.format, DATES, PRICES, OPENS), foot]).encode()


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def crsp(ticker="ACME", permno=10001):
    """With a 4:3 split, bid-ask midpoints, a letter for the first return, and a ticker that is blank at times."""
    prices = PRICES * np.where(np.arange(45) < 20, 1, 0.75) * np.where(np.arange(45) % 7, 1, -1)
    columns = {"PERMNO": permno, "date": DATES.strftime("%Y%m%d"), "TICKER": [""] * 5 + [ticker] * 40, "PRC": prices}
    return pd.DataFrame(columns | {"RET": ["C", *np.expm1(RETURNS)], "vwretd": 0.001})


def xls():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("prices")
    for number, (date, price) in enumerate([("Date", "Close"), *zip(DATES.to_pydatetime(), PRICES, strict=True)]):
        sheet.write(number, 0, date, xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(number, 1, price)
    return saved(book.save)


def r_data(kind):
    import rdata

    frame = FRAME.assign(Date=np.array(ISO, object)).astype({"Date": object})
    converted = rdata.conversion.convert_python_to_r_data({"prices": frame} if kind == "rda" else frame, file_type=kind)
    return bz2.compress(rdata.unparser.unparse_data(converted, file_type=kind))


def stata(frame, labels=None):
    return saved(lambda file: frame.to_stata(file, write_index=False, value_labels=labels))


def matlab(**variables):
    from scipy.io import savemat

    return saved(lambda file: savemat(file, variables, do_compression=True))


def matlab_hdf5(**variables):
    """Version 7.3 stores each array transposed."""
    import h5py

    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as store:
        for name, array in variables.items():
            store[name] = np.reshape(array, (len(array), -1)).T
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


DATENUMS = np.array([day.toordinal() + 366.0 for day in DATES])
STATA_DAYS = (DATES - pd.Timestamp("1960-01-01")).days
SUSPENDED = pd.concat(
    [FRAME.assign(Volume=9), pd.DataFrame({"Date": pd.to_datetime(["2019-12-07"]), "Close": 0, "Volume": 0})]
)
YAHOO = {"meta": {"range": ["1d", "5d"]}, "timestamp": (DATES.as_unit("s").asi8 + 52_200).tolist()}
IN_MILLISECONDS = FRAME.assign(Date=DATES.as_unit("ms").asi8)
TEXTS = {
    "crsp": crsp().to_csv(index=False).encode(),
    "crsp prices": crsp()
    .assign(PRC=PRICES * np.where(np.arange(45) % 7, 1, -1))
    .drop(columns="RET")
    .to_csv(index=False)
    .encode(),
    "date parts": lines("mon day year\tOpen High Close", "{0.month} {0.day} {0.year}\t{2}\t{2}\t{1}"),
    "date parts by name": lines("dd;mm;yr;rate", "{0.day};{0:%b};{0.year};{1}"),
    "tabs and spaces": lines("Date\tOpen\tClose", "{0:%Y%m%d}\t{2}\t{1}").replace(b"20191210\t", b"20191210    "),
    "short header, footer": lines("Open,Close", "{0:%Y%m%d},{2},{1}", "\nCopyright 2020 Someone"),
    "yymmdd": lines("date,close", "{0:%y%m%d},{1}"),
    "suspended": SUSPENDED.sort_values("Date").to_csv(index=False).encode(),
    "tokyo midnights": FRAME.assign(Date=DATES.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    .to_csv(index=False)
    .encode(),
    "unix microseconds": FRAME.assign(Date=DATES.tz_localize("Europe/Berlin").as_unit("us").asi8)
    .to_csv(index=False, header=False)
    .encode(),
    "a second table": lines("Daily\n,Close", "{0:%Y%m%d},{1}", "\n Annual \n,Close\n2017,5\n2018,6\n2019,7\n"),
    "json records": IN_MILLISECONDS.to_json(orient="records").encode(),
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json columns": IN_MILLISECONDS.set_index("Date").to_json().encode(),
    "json split": FRAME.set_index("Date").to_json(orient="split", date_format="iso").encode(),
    "json by date": json.dumps(
        {
            "Meta": {"Symbol": "A"},
            "Series": {day: {"1. open": "1", "4. close": str(price)} for day, price in zip(ISO, PRICES, strict=True)},
        }
    ).encode(),
    "json chart": json.dumps(
        {"chart": {"result": [YAHOO | {"indicators": {"quote": [{"close": PRICES.tolist()}]}}]}}
    ).encode(),
}
BINARIES = {
    "bzip2 at level 1": lambda: bz2.compress(FRAME.to_csv(index=False).encode(), 1),
    "stata": lambda: saved(lambda file: FRAME.to_stata(file, convert_dates={"Date": "td"}, write_index=False)),
    "stata 14": lambda: saved(lambda file: FRAME.to_stata(file, write_index=False, version=118)),
    "xls": xls,
    "rda": lambda: r_data("rda"),
    "rds": lambda: r_data("rds"),
    "matlab": lambda: matlab(dates=DATENUMS, close=PRICES, name="ACME"),
    "matlab struct": lambda: matlab(data={"dates": DATENUMS, "close": PRICES}),
    "matlab 7.3": lambda: matlab_hdf5(dates=DATENUMS, close=PRICES),
    "matlab 7.3, integer dates": lambda: matlab_hdf5(t=DATENUMS.astype("int32"), close=PRICES),
    "matlab 7.3, a matrix": lambda: matlab_hdf5(x=np.column_stack([DATENUMS, PRICES])),
    "matlab 7.3, series in rows": lambda: matlab_hdf5(x=np.vstack([DATENUMS, PRICES])),
    "matlab, series in rows": lambda: matlab(x=np.vstack([PRICES, DATENUMS])),
    "matlab, yyyymmdd": lambda: matlab(t=DATES.strftime("%Y%m%d").astype("int32").to_numpy(), close=PRICES),
    "stata, dates without a format": lambda: stata(FRAME.assign(Date=STATA_DAYS)),
    "stata, repeated labels": lambda: stata(FRAME.assign(flag=np.arange(45) % 2), {"flag": {0: "same", 1: "same"}}),
}
