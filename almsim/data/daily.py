"""From a table of daily prices or returns to log returns."""

import numpy as np
import pandas as pd

from almsim.data.columns import PRICE_ROLES, RETURN_ROLES, open_column, rv_column, value_column
from almsim.data.dates import DAY, parse_dates
from almsim.data.layout import Column, Table
from almsim.data.numbers import parse_column
from almsim.data.oddities import warn_of_oddities
from almsim.data.options import ReadOptions
from almsim.errors import InputError
from almsim.model.params import Floats

_NO_RETURN = (-99.99, -999, -9999)  # what some publishers write for a missing return


def _autocorrelation(values: Floats) -> float:
    """Of ranks, so that one wild value has no say."""
    ranks = pd.Series(values).rank()
    return float(ranks.autocorr()) if len(values) > 2 and ranks[1:].std() and ranks[:-1].std() else 1.0


def _kind(values: Floats, column: Column, marked_percent: bool) -> str:
    role, positive, long = column.role[0], float(np.mean(values >= 0)), len(values) >= 30
    persistent = _autocorrelation(values) > 0.5
    if role in RETURN_ROLES and not (long and positive == 1):
        return "returns"
    if role in PRICE_ROLES:  # pandas keeps the heading "Close" on returns made from it.
        return "returns" if positive < 0.8 and long and not persistent else "prices"
    if role not in RETURN_ROLES or not column.role[1]:  # A total return index is a price.
        if positive < 0.9 and not (long and persistent):
            return "returns"
        if persistent or not (long or marked_percent):
            return "prices"
    raise InputError(f"column {column.name!r} looks like neither prices nor returns. Set data.kind, or data.column.")


def _without_duplicates(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    distinct = frame[~frame.drop(columns="row").reset_index().duplicated().to_numpy()]
    if len(clash := distinct[distinct.index.duplicated(keep=False)]):
        raise InputError(
            f"rows {clash['row'].iloc[0]} and {clash['row'].iloc[1]} give different values of {name!r} for "
            f"{clash.index[0]:%Y-%m-%d}. Remove one, or leave the date out with data.start or data.end."
        )
    return distinct


def check_prices(prices: Floats, rows: Floats, name: str) -> None:
    if len(bad := np.flatnonzero(prices <= 0)):
        raise InputError(
            f"row {int(rows[bad[0]])}, column {name!r}: the price {prices[bad[0]]:g} is not positive. "
            "Correct it, leave "
            "it out with data.start or data.end, or set data.kind=returns if these are returns."
        )


def _numbers(table: Table, columns: dict[str, Column], options: ReadOptions) -> pd.DataFrame:
    """The columns in date order, up to the end of the date range."""
    frame = pd.DataFrame({"row": table.rows})
    marks: dict[str, str] = {}
    for key, column in columns.items():
        decimal = options.decimal or (marks["value"] if key == "open" else None)
        frame[key], marks[key] = parse_column(table.cells(column), table.rows, column.name, decimal)
    if table.date is None:
        if options.start is not None or options.end is not None:
            raise InputError("it has no dates, so data.start and data.end cannot apply.")
        return frame
    seconds, _ = parse_dates(table.stamps(), table.rows, options.date_order)
    frame.index = pd.DatetimeIndex((seconds // DAY).astype("datetime64[D]").astype("datetime64[ns]"), name="date")
    return frame.sort_index(kind="stable").loc[: options.date_range()[1]]


def daily_returns(table: Table, options: ReadOptions, source: str) -> tuple[pd.DataFrame, str]:
    """The returns, and how they were read."""
    column = value_column(table, options)
    columns = {"value": column}
    if rv := rv_column(table, options):
        columns["rv"] = rv
    frame = _numbers(table, columns, options)
    percent = "%" in column.full_name or any("%" in str(cell) for cell in table.cells(column))
    if column.role[0] not in PRICE_ROLES:
        frame["value"] = frame["value"].mask(frame["value"].isin(_NO_RETURN))
    if not frame["value"].count():
        raise InputError(f"column {column.name!r} has no values in the range read. See data.column and data.end.")
    kind = options.kind or _kind(frame["value"].dropna().to_numpy(), column, percent)
    intraday = kind == "prices" and options.period == "open_to_close"
    if intraday:
        columns["open"] = open_column(table)
        frame = _numbers(table, columns, options)
    present = frame.dropna(subset=[key for key in columns if key != "rv"])
    empty = len(frame) - len(present)
    if table.date is not None:
        # A close-to-close return needs the price before the range.
        first = int(present.index.searchsorted(options.date_range()[0]))
        present = present.iloc[max(first - (kind == "prices" and not intraday), 0) :]
    frame = present if table.date is None else _without_duplicates(present, column.name)

    if kind == "prices":
        for key in sorted(columns.keys() - {"rv"}):
            check_prices(frame[key].to_numpy(), frame["row"].to_numpy(), columns[key].name)
        returns = np.log(frame["value"] / (frame["open"] if intraday else frame["value"].shift())).dropna()
        how = f"prices, to {'open' if intraday else 'close'}-to-close log returns"
    else:
        in_percent = options.units == "percent" or (options.units is None and percent)
        returns = frame["value"] / (100 if in_percent else 1)
        how = "log returns, " + ("from percent" if in_percent else "as given")
        if kind == "simple_returns":
            if (returns <= -1).any():
                raise InputError(
                    f"row {frame['row'][returns <= -1].iloc[0]}: a simple return of -100% or less. See data.units."
                )
            returns, how = np.log1p(returns), "simple returns, to log returns"
    row_of = frame["row"][returns.index].to_numpy()

    def where(at: int) -> str:
        return f"at row {row_of[at]}" if table.date is None else f"on {returns.index[at]:%Y-%m-%d} (row {row_of[at]})"

    warn_of_oddities(returns.to_numpy(), where, source, from_prices=kind == "prices")
    result = pd.DataFrame({"return": returns})
    if rv:
        result["rv"] = frame["rv"] * options.rv_scale
    skipped = {"without a value": empty, "repeated": len(present) - len(frame), "of title or footer": table.aside}
    rows = ", ".join(f"{count:,} {why}" for why, count in skipped.items() if count) or "none"
    words = f"column {column.name!r} as {how}" + (f", with realized variance {rv.name!r}" if rv else "")
    return result.reset_index(drop=True) if table.date is None else result, f"{words}; rows skipped: {rows}"
