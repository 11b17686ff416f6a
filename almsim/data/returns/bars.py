"""Recognise a table of intraday bars, check and sort them, and turn them into daily returns and realized variance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from almsim.data.formats.containers import TableFile
from almsim.data.formats.grids import Grid
from almsim.data.options import DAY, HOUR, ReadOptions
from almsim.data.parsing.columns import series_column
from almsim.data.parsing.dates import Integers, candidate_times, parse_dates
from almsim.data.parsing.numbers import is_missing, parse_column
from almsim.data.parsing.table import SAMPLE_ROWS, Row, Table
from almsim.data.returns.bar_stream import stream_bars
from almsim.data.returns.daily import check_prices
from almsim.data.returns.sessions import aggregate_to_days
from almsim.errors import InputError


def is_intraday(table: Table) -> bool:
    """Decide whether a table holds bars: its first rows are typically at most six hours apart."""
    return table.date is not None and table.cached(_has_short_steps)


def _steps(table: Table, rows: list[Row]) -> Integers:
    """Return the seconds from each of these rows to the next."""
    # Any order of day and month will do here, so each row takes its first valid one.
    seconds = [next(filter(None, candidate_times(stamp)[0]), 0) for stamp in replace(table, body=rows).timestamps()]
    return np.abs(np.diff(seconds))


def _has_short_steps(table: Table) -> bool:
    steps = _steps(table, table.body[:500])
    return bool(steps.any() and np.median(steps[steps > 0]) <= 6 * HOUR)


def _has_several_rows_a_day(table: Table) -> bool:
    """Decide whether, in a sample from the whole table, some row is at most half a day from the next."""
    starts = range(0, len(table.body), len(table.body) // SAMPLE_ROWS * 3 + 3)
    steps = _steps(table, [row for start in starts for row in table.body[start : start + 3]])
    return bool(((steps > 0) & (steps <= 12 * HOUR)).any())


def with_own_rows(table: Table, options: ReadOptions) -> Table:
    """Keep only the rows of a daily series that shares its table with others, each at its own time of day.

    Together they would pass for intraday bars. Any other table is returned as it is.
    """
    if table.date is None or not table.cached(_has_several_rows_a_day):
        return table
    position = series_column(table, options).position
    own = replace(table, body=[row for row in table.body if not is_missing(row.cells[position])], cache={})
    return table if len(own.body) < 3 or _has_several_rows_a_day(own) else own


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
