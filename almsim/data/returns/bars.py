"""From a file of intraday bars to daily returns and realized variance.

Text is streamed, and only a time and a price are kept of each bar.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from almsim._types import Floats
from almsim.data.formats import containers
from almsim.data.formats.containers import Member
from almsim.data.formats.grids import Grid
from almsim.data.options import ReadOptions
from almsim.data.parsing.columns import value_column
from almsim.data.parsing.dates import (
    COMPACT,
    DAY,
    as_text,
    choose_order,
    epoch_unit,
    parse_dates,
    readings,
    split_clock,
)
from almsim.data.parsing.numbers import parse_column
from almsim.data.parsing.table import Column, Table, clock_text
from almsim.data.returns.daily import check_prices
from almsim.data.returns.sessions import aggregate
from almsim.errors import InputError

Integers = NDArray[np.int64]
MAX_BARS = 50_000_000


def is_intraday(table: Table) -> bool:
    if table.date is None:
        return False
    return bool(table.once("intraday", lambda: _has_short_steps(replace(table, body=table.body[:500]))))


def _has_short_steps(table: Table) -> bool:
    seconds = [next(filter(None, readings(cell, True)[0]), 0) for cell in table.stamps()]
    steps = np.abs(np.diff(seconds))
    return bool(steps.any() and np.median(steps[steps > 0]) <= 6 * 3600)


class _Utf8(io.RawIOBase):
    """A text stream as UTF-8 with plain line ends."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self._text = text

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._text.read(size // 4).encode()


def _batches(member: Member, grid: Grid, table: Table, columns: list[Column]) -> Iterator[list[Any]]:
    """Arrow arrays of the given columns, a piece of the file at a time."""
    if grid.form == "parquet":
        file = grid.parquet
        names = [file.schema_arrow.names[column.position] for column in columns]
        yield from ([batch.column(name) for name in names] for batch in file.iter_batches(2**18, columns=names))
        return
    first = table.rows[0] - 1
    names = [str(position) for position in range(len(grid.rows[first]))]
    wanted = [names[column.position] for column in columns]
    with io.TextIOWrapper(member.open(containers.MAX_BYTES), grid.encoding, errors="replace") as text:
        reader = csv.open_csv(
            _Utf8(text),
            csv.ReadOptions(column_names=names, skip_rows=first, block_size=2**23, use_threads=False),
            # A row that does not begin with a digit is a footer; a broken bar is an error.
            csv.ParseOptions(
                delimiter=grid.separator,
                invalid_row_handler=lambda row: "error" if re.match(r'"?\d', row.text) else "skip",
            ),
            csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
        yield from ([batch.column(name) for name in wanted] for batch in reader)


def _distinct(cells: Any) -> tuple[list[str], Integers, Integers]:
    """The distinct texts, where each first stands, and which of them each cell is."""
    encoded = pc.dictionary_encode(pc.fill_null(cells.cast(pa.string()), ""))
    codes = encoded.indices.to_numpy()
    first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))  # Codes count up as texts appear.
    return [text.strip() for text in encoded.dictionary.to_pylist()], first, codes


def _prices(cells: Any, first_row: int, name: str, decimal: str) -> Floats:
    if decimal == "." or not pa.types.is_string(cells.type):
        try:
            if not np.isinf(prices := cells.cast(pa.float64()).to_numpy(zero_copy_only=False)).any():
                return np.asarray(prices)
        except pa.ArrowInvalid:
            pass
    texts, places, codes = _distinct(cells)
    return parse_column(texts, (places + first_row).tolist(), name, decimal)[0][codes]


def _dates_and_clocks(stamps: Any) -> tuple[Any, Any]:
    """Cut before the hour, without a regular expression, which is slower."""
    at_midnight = pc.binary_join_element_wise(stamps, "0:00", " ")  # Some writers leave that time out.
    halves = pc.split_pattern(pc.if_else(pc.match_substring(stamps, ":"), stamps, at_midnight), ":", max_splits=1)
    head, rest = pc.list_element(halves, 0), pc.list_element(halves, 1)
    dates = pc.ascii_rtrim(pc.ascii_rtrim(head, "0123456789"), " T,")
    return dates, pc.binary_join_element_wise(pc.utf8_slice_codeunits(head, -2), rest, ":")


class _Times:
    """UTC seconds. Written dates wait for the end of the file, which settles the order of day and month."""

    def __init__(self, sample: str, has_clock: bool) -> None:
        self._is_compact = bool(COMPACT.fullmatch(sample))
        numeric = (
            not (has_clock or self._is_compact) and re.fullmatch(r"[\d.]+(e\+\d+)?", sample) and sample.count(".") < 2
        )
        self._unit = epoch_unit(float(sample), serial=False) if numeric else None
        self._dates: dict[str, tuple[int, int]] = {}
        self._pieces: list[tuple[NDArray[np.int32] | None, Integers]] = []

    def add(self, stamps: Any, clocks: Any | None, first_row: int) -> None:
        if self._is_compact:
            digits = pc.replace_substring_regex(
                pc.fill_null(stamps.cast(pa.string()), ""), r"[ T_-]", "", max_replacements=1
            )
            stamps, clocks = (
                pc.utf8_slice_codeunits(digits, 0, 8),
                pc.utf8_rpad(pc.utf8_slice_codeunits(digits, 8, 14), 6, "0"),
            )
        if clocks is None and (seconds := self._direct(stamps)) is not None:
            self._pieces.append((None, seconds))
            return
        if clocks is None:
            stamps, clocks = _dates_and_clocks(pc.fill_null(stamps.cast(pa.string()), ""))
        texts, places, codes = _distinct(stamps)
        known = [
            self._dates.setdefault(text, (len(self._dates), first_row + int(at)))[0]
            for text, at in zip(texts, places, strict=True)
        ]
        clock_texts, clock_places, clock_codes = _distinct(clocks)
        times = [split_clock(clock_text(text)) for text in clock_texts]
        for text, at, (rest, _, _) in zip(clock_texts, clock_places, times, strict=True):
            if rest:
                raise InputError(f"row {first_row + at}: {text!r:.40} is not a time of day. Correct it.")
        since_midnight = np.array([local - offset for _, local, offset in times], np.int64)
        self._pieces.append((np.array(known, np.int32)[codes], since_midnight[clock_codes]))

    def _direct(self, stamps: Any) -> Integers | None:
        if stamps.null_count:
            return None
        if pa.types.is_timestamp(stamps.type):
            return np.asarray(stamps.to_numpy().astype("datetime64[s]").astype(np.int64))
        for target in [pa.float64()] if self._unit else [pa.timestamp("ms"), pa.timestamp("ms", "UTC")]:
            try:
                stamps[:1].cast(target, safe=False)  # A cast that fails on every row is slow to say so.
                values = stamps.cast(target, safe=False).to_numpy()
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                continue
            # An exchange may go from milliseconds to microseconds within a file.
            with np.errstate(all="ignore"):
                seconds = (
                    np.floor(values / 1000 ** (np.log10(values / 1e8) // 3) + 1e-4)
                    if self._unit
                    else values.astype("datetime64[s]")
                )
            if not self._unit or np.all((seconds > 1e8) & (seconds < 4.2e9)):
                return np.asarray(seconds.astype(np.int64))
        return None

    def seconds(self, date_order: str | None) -> Integers:
        texts, days = list(self._dates), np.empty(0, np.int64)
        if texts:
            options = [readings(text, True)[0] for text in texts]
            order = choose_order(options, texts, [row for _, row in self._dates.values()], date_order)
            days = np.array([each[order] for each in options], np.int64)
        return np.concatenate([part if codes is None else days[codes] + part for codes, part in self._pieces])


def _stream(
    member: Member, grid: Grid, table: Table, column: Column, decimal: str, options: ReadOptions
) -> tuple[Integers, Floats]:
    assert table.date is not None
    times, prices, row = _Times(as_text(table.cells(table.date)[0]), table.clock is not None), [], table.rows[0]
    for closes, stamps, *clocks in _batches(member, grid, table, [column, table.date, *filter(None, [table.clock])]):
        prices.append(_prices(closes, row, column.name, decimal))
        times.add(stamps, clocks[0] if clocks else None, row)
        if (row := row + len(closes)) > MAX_BARS:
            raise InputError(f"it has more than the limit of {MAX_BARS:,} bars.")
    return times.seconds(options.date_order), np.concatenate(prices)


def intraday_returns(member: Member, grid: Grid, table: Table, options: ReadOptions) -> tuple[pd.DataFrame, str]:
    if options.period == "open_to_close" or options.kind not in (None, "prices"):
        raise InputError("it holds intraday bars, which are read as prices and give close-to-close returns only.")
    column = value_column(table, options)
    prices, decimal = parse_column(table.cells(column), table.rows, column.name, options.decimal)
    if grid.whole:
        local, offsets = parse_dates(table.stamps(), table.rows, options.date_order)
        seconds, rows = local - offsets, np.array(table.rows)
    else:
        seconds, prices = _stream(member, grid, table, column, decimal, options)
        rows = np.arange(table.rows[0], table.rows[0] + len(prices), dtype=np.int32)
    first, last = options.date_range()
    count = len(prices)
    beyond = DAY if options.timezone or options.day_end else 0
    wanted = (seconds >= first.value // 10**9 - 7 * DAY) & (seconds <= last.value // 10**9 + beyond)
    empty, keep = int(np.isnan(prices).sum()), wanted & ~np.isnan(prices)
    if not keep.all():
        seconds, prices, rows = seconds[keep], prices[keep], rows[keep]
    if not len(prices):
        raise InputError(
            f"column {column.name!r} "
            + ("is empty." if empty == count else "has no values between data.start and data.end.")
        )
    check_prices(prices, rows, column.name)
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds, prices, rows = seconds[order], prices[order], rows[order]
    if len(clash := np.flatnonzero((seconds[1:] == seconds[:-1]) & (prices[1:] != prices[:-1]))):
        when = pd.Timestamp(seconds[clash[0]], unit="s")
        raise InputError(
            f"rows {rows[clash[0]]} and {rows[clash[0] + 1]} give different prices for {when}. "
            "Remove one; a file of bars holds one market."
        )
    frame, remarks = aggregate(seconds, prices, options)
    end = options.day_end_seconds()
    days = f"{options.timezone or 'UTC'} daily" + (f" (to {end // 3600:02}:{end // 60 % 60:02})" if end else "")
    how = f"column {column.name!r} as {count:,} intraday prices, to {days} log returns and realized variance"
    return frame.loc[first:last], "; ".join([how, *remarks, f"rows skipped: {empty or 'none'}"])
