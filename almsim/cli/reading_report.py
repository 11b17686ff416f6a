"""Put the reader's choices for a file into words, each with its reason and the setting that changes it."""

import calendar
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import as_text
from almsim.data.parsing.columns import numeric_columns, open_column, rv_column, series_column
from almsim.data.parsing.evidence import one_asset_evidence
from almsim.data.parsing.table import Column, Table
from almsim.data.reader import FileLoader
from almsim.data.returns.bars import is_intraday, with_own_rows

MAX_NAMES = 12
WIDTH = 110
_INDENT = " " * 12
# Typical returns above this are more likely in percent than in decimals.
MAX_DECIMAL_SIZE = 0.2
_ROLE_WORDS = {
    "adjusted": "an adjusted close",
    "close": "a close",
    "price": "a price or a value",
    "return": "a return",
    "total_return": "a total return",
    "open_to_close": "an open-to-close return",
    "change": "a change",
}


def _entry(label: str, text: str, settings: str = "") -> list[str]:
    """Lay out one choice, with the settings that change it in brackets."""
    lines = textwrap.wrap(text, WIDTH, initial_indent=f"  {label:<10}", subsequent_indent=_INDENT)
    if settings and len(lines[-1]) + len(settings) < WIDTH:
        return [*lines[:-1], f"{lines[-1]}  [{settings}]"]
    return [*lines, f"{_INDENT}[{settings}]"] if settings else lines


def _listed(names: Iterable[str]) -> str:
    quoted = list(map(repr, names))
    more = f" and {len(quoted) - MAX_NAMES:,} more" if len(quoted) > MAX_NAMES else ""
    return ", ".join(quoted[:MAX_NAMES]) + more


def explain_layout(loaders: Mapping[str, Any]) -> list[str]:
    """Say which markets there are, and how they were told apart."""
    readable = [loader for loader in loaders.values() if isinstance(loader, FileLoader)]
    if len(readable) < len(loaders) or any(loader.file is not readable[0].file for loader in readable):
        reason = "they come from several files"
    elif readable[0].market.table.neighbours:
        reason = "each column is a market: their values do not behave as one asset's open, close or volume would"
    elif readable[0].market.aliases:
        reason = "the rows of each are marked by its name or code"
    else:
        reason = "each has a block of columns, headed by its name"
    return [f"{len(loaders):,} markets", *_entry("names", _listed(loaders), "data.symbol"), *_entry("why", reason)]


def _why_chosen(table: Table, column: Column, options: ReadOptions) -> str:
    numeric = numeric_columns(table)
    if options.column is not None:
        return "data.column names it"
    if table.neighbours and len(table.columns) == 1:
        return "it is this market's column"
    if len(numeric) == 1:
        return "it is the only column of numbers"
    if column.role not in _ROLE_WORDS:
        return "it is the only column of numbers whose heading does not name something else"
    reason = f"its heading names {_ROLE_WORDS[column.role]}"
    evidence = one_asset_evidence(table, numeric)
    return f"{reason}. The columns are taken as one asset's, since {evidence}" if evidence else reason


def _explain_columns(table: Table, options: ReadOptions, has_rv: bool) -> list[str]:
    series = series_column(table, options)
    lines = _entry("series", f"column {series.full_name!r}: {_why_chosen(table, series, options)}", "data.column")
    used = [series, table.date, table.clock]
    if options.period == "open_to_close" and any(column.role == "open" for column in numeric_columns(table)):
        used.append(opening := open_column(table))
        lines += _entry("open", f"column {opening.full_name!r}", "data.period")
    if has_rv and not is_intraday(table) and (variance := rv_column(table, options)):
        used.append(variance)
        lines += _entry("variance", f"column {variance.full_name!r}", "data.rv_column, data.rv_scale")
    positions = {column.position for column in used if column}
    if unused := [column.full_name for column in table.columns if column.position not in positions]:
        lines += _entry("left out", _listed(unused))
    return lines


def _explain_dates(table: Table, dates: pd.Index) -> list[str]:
    if table.date is None or not isinstance(dates, pd.DatetimeIndex):
        return _entry("dates", "none were found, so the rows are taken as oldest first", "data.date_column")
    stamps = table.timestamps()
    written = f"column {table.date.full_name!r}, whose first row is {as_text(stamps[0])!r}"
    if table.date_remark:  # The cells have been rewritten.
        lines = _entry("dates", f"column {table.date.full_name!r}: {table.date_remark}", "data.date_column")
    else:
        lines = _entry("dates", written, "data.date_column, data.date_order, data.timezone")
    lines += _entry("range", f"{dates[0].date()} to {dates[-1].date()}", "data.start, data.end")
    if len(dates) == 1:
        return lines
    steps = (dates[1:] - dates[:-1]).days
    longest = f"at most {steps.max():,}, before {dates[steps.argmax() + 1].date()}"
    lines += _entry("steps", f"days from one return to the next: usually {np.median(steps):g}, and {longest}")
    if np.median(steps) <= 7:  # Dates that are a day off, or have day and month swapped, show at the weekend.
        counts = zip(calendar.day_abbr, np.bincount(dates.day_of_week, minlength=7), strict=True)
        lines += _entry("weekdays", ", ".join(f"{day} {count:,}" for day, count in counts))
    return lines


def _explain_units(table: Table, frame: pd.DataFrame, options: ReadOptions) -> list[str]:
    size = f"their standard deviation is {frame['return'].std(ddof=0):.3g}"
    if is_intraday(table):
        return _entry("units", f"intraday prices become daily log returns; {size}", "data.day_end, data.timezone")
    if (kind := frame.attrs["kind"]) == "prices":
        return _entry("units", f"prices become log returns in decimals; {size}", "data.kind, data.period")
    lines = _entry("units", f"the values are read as {kind.replace('_', ' ')}; {size}", "data.kind, data.units")
    if kind == "returns" and options.kind is None:
        doubt = "log and simple returns look alike, and these are taken as log returns"
        lines += _entry("in doubt", doubt, "data.kind=simple_returns")
    if options.units is None and frame["return"].abs().median() > MAX_DECIMAL_SIZE:
        lines += _entry("in doubt", "they are as large as returns in percent, and are left so", "data.units=percent")
    return lines


def _some_returns(returns: pd.Series) -> str:
    is_dated = isinstance(returns.index, pd.DatetimeIndex)
    return ",  ".join(
        f"{label.date()} {value:+.6f}" if is_dated else f"{value:+.6f}" for label, value in returns.items()
    )


def explain_market(market: str, loader: FileLoader, frame: pd.DataFrame) -> list[str]:
    """Say how one market's table of returns came from its file."""
    grid, options = loader.grid, loader.options
    table = with_own_rows(loader.market.table, options)
    lines = _entry("market", market)
    if grid.encoding:
        separator = {"": "none", " ": "spaces", "\t": "tabs"}.get(grid.separator, repr(grid.separator))
        text = f"encoding {grid.encoding}, separator {separator}"
        lines += _entry("text", text, "data.encoding, data.separator, data.decimal")
    lines += _explain_columns(table, options, has_rv="rv" in frame)
    lines += _explain_dates(table, frame.index)
    lines += _explain_units(table, frame, options)
    returns = frame["return"]
    lines += _entry("first", _some_returns(returns.iloc[:3]))
    lines += _entry("last", _some_returns(returns.iloc[-3:]))
    return lines + _entry("largest", _some_returns(returns.iloc[np.argsort(-returns.abs().to_numpy())[:3]]))
