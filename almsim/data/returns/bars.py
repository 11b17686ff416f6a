"""Recognise a table of intraday bars, check and sort them, and turn them into daily returns and realized variance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from almsim.data.formats.containers import TableFile
from almsim.data.formats.grids import Grid
from almsim.data.options import DAY, HOUR, ReadOptions
from almsim.data.parsing.columns import series_column
from almsim.data.parsing.dates import candidate_times, parse_dates
from almsim.data.parsing.numbers import parse_column
from almsim.data.parsing.table import Table
from almsim.data.returns.bar_stream import stream_bars
from almsim.data.returns.daily import check_prices
from almsim.data.returns.sessions import aggregate_to_days
from almsim.errors import InputError


def is_intraday(table: Table) -> bool:
    """Decide whether a table holds bars: its first rows are typically at most six hours apart."""
    return table.date is not None and table.cached(_has_short_steps)


def _has_short_steps(table: Table) -> bool:
    stamps = replace(table, body=table.body[:500]).timestamps()
    # Any order of day and month will do here, so each row takes its first valid one.
    seconds = [next(filter(None, candidate_times(stamp)[0]), 0) for stamp in stamps]
    steps = np.abs(np.diff(seconds))
    return bool(steps.any() and np.median(steps[steps > 0]) <= 6 * HOUR)


def intraday_returns(file: TableFile, grid: Grid, table: Table, options: ReadOptions) -> tuple[pd.DataFrame, str]:
    """Return the daily returns and realized variance of a table of bars, and a description of how they were read."""
    if options.period == "open_to_close" or options.kind not in (None, "prices"):
        raise InputError("it holds intraday bars, which are read as prices and give close-to-close returns only.")
    column = series_column(table, options)
    prices, decimal = parse_column(column.cells(table.body), table.row_numbers, column.name, options.decimal)
    if grid.is_whole:
        local, offsets = parse_dates(table.timestamps(), table.row_numbers, options.date_order)
        seconds = local - offsets
        rows = np.array(table.row_numbers)
    else:  # The table is only the head of the file, and has served to find the decimal mark.
        seconds, prices = stream_bars(file, grid, table, column, decimal, options.date_order)
        rows = table.body[0].number + np.arange(len(prices), dtype=np.int32)
    n_bars = len(prices)
    n_empty = int(np.isnan(prices).sum())

    # The first return needs an earlier close, and a day in the user's zone may end after the day in UTC does.
    start, end = options.range_in_seconds()
    overhang = DAY if options.timezone or options.day_end else 0
    keep = (seconds >= start - 7 * DAY) & (seconds <= end + overhang) & ~np.isnan(prices)
    if not keep.any():
        problem = "is empty" if n_empty == n_bars else "has no values between data.start and data.end"
        raise InputError(f"column {column.name!r} {problem}.")
    if not keep.all():
        seconds, prices, rows = seconds[keep], prices[keep], rows[keep]
    check_prices(prices, rows, column.name)
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds, prices, rows = seconds[order], prices[order], rows[order]
    if (conflicts := (seconds[1:] == seconds[:-1]) & (prices[1:] != prices[:-1])).any():
        bad = conflicts.argmax()
        raise InputError(
            f"rows {rows[bad]} and {rows[bad + 1]} give different prices for {pd.Timestamp(seconds[bad], unit='s')}. "
            "Remove one; a file of bars holds one market."
        )

    frame, remarks = aggregate_to_days(seconds, prices, options)
    days = f"{options.timezone or 'UTC'} daily"
    if day_end := options.day_end_seconds():
        days += f" (to {day_end // HOUR:02}:{day_end // 60 % 60:02})"
    method = f"column {column.name!r} as {n_bars:,} intraday prices, to {days} log returns and realized variance"
    midnights = frame.index.asi8 // 10**9
    in_range = frame.iloc[midnights.searchsorted(start) : midnights.searchsorted(end, side="right")]
    return in_range, "; ".join([method, *remarks, f"rows skipped: {n_empty or 'none'}"])
