"""Stream a large file of intraday bars in batches, keeping only the time and the price of each bar.

The cells of a batch are Arrow arrays. Arrow converts the usual formats directly. For any other, each distinct text is
parsed once in Python, which is quick because dates, times of day and prices all repeat.
"""

import contextlib
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from almsim._types import Floats
from almsim.data.formats.containers import MAX_BYTES, TableFile
from almsim.data.formats.grids import Grid
from almsim.data.parsing.cells import as_text
from almsim.data.parsing.dates import COMPACT_TIMESTAMP, Integers, parse_dates, split_clock, unix_time_unit
from almsim.data.parsing.numbers import parse_column
from almsim.data.parsing.table import Column, Table, clock_text
from almsim.errors import InputError

MAX_BARS = 50_000_000


class _Utf8Stream(io.RawIOBase):
    """Text in any encoding, as the bytes that Arrow reads: UTF-8 with plain line ends."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self._text = text

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._text.read(size // 4).encode()  # A character takes up to four bytes.


def _batches(file: TableFile, grid: Grid, table: Table, columns: list[Column]) -> Iterator[list[Any]]:
    """Yield the cells of these columns, a piece of the file at a time."""
    if grid.parquet is not None:
        wanted = [grid.parquet.schema_arrow.names[column.position] for column in columns]
        for batch in grid.parquet.iter_batches(2**18, columns=wanted):
            yield [batch.column(name) for name in wanted]
        return
    n_skipped = table.body[0].number - 1
    names = [str(position) for position in range(len(grid.rows[n_skipped]))]
    wanted = [names[column.position] for column in columns]
    with io.TextIOWrapper(file.open(MAX_BYTES), grid.encoding, errors="replace") as text:
        reader = csv.open_csv(
            _Utf8Stream(text),
            csv.ReadOptions(column_names=names, skip_rows=n_skipped, block_size=2**23, use_threads=False),
            csv.ParseOptions(delimiter=grid.separator, invalid_row_handler=_handle_misshapen_row),
            csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
        for batch in reader:
            yield [batch.column(name) for name in wanted]


def _handle_misshapen_row(row: Any) -> str:
    """Tell Arrow what to do with a row of the wrong length: it is a broken bar if it begins with a digit."""
    return "error" if re.match(r'"?\d', row.text) else "skip"


def _as_strings(cells: Any) -> Any:
    return pc.fill_null(cells.cast(pa.string()), "")


def _factorize(cells: Any, first_row: int) -> tuple[list[str], list[int], Integers]:
    """Return the distinct texts, the row in which each first occurs, and each cell's index among those texts."""
    encoded = pc.dictionary_encode(_as_strings(cells))
    codes = encoded.indices.to_numpy()
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))  # Codes count up as texts appear.
    return [text.strip() for text in encoded.dictionary.to_pylist()], (first_row + firsts).tolist(), codes


def _parse_prices(cells: Any, first_row: int, name: str, decimal: str) -> Floats:
    if decimal == "." or not pa.types.is_string(cells.type):
        with contextlib.suppress(pa.ArrowInvalid):
            prices = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
            if not np.isinf(prices).any():
                return prices
    texts, rows, codes = _factorize(cells, first_row)
    return parse_column(texts, rows, name, decimal)[0][codes]


def _parse_clocks(cells: Any, first_row: int) -> Integers:
    """Return times of day as seconds from the midnight in UTC of their written date."""
    texts, rows, codes = _factorize(cells, first_row)
    seconds = []
    for text, row in zip(texts, rows, strict=True):
        leftover, local, offset = split_clock(clock_text(text))
        if leftover:
            raise InputError(f"row {row}: {text!r:.40} is not a time of day. Correct it.")
        seconds.append(local - offset)
    return np.array(seconds, np.int64)[codes]


def _split_compact(stamps: Any) -> tuple[Any, Any]:
    """Split time stamps such as 20180101 1700 into dates and times of day of six digits."""
    digits = pc.replace_substring_regex(_as_strings(stamps), r"[ T_-]", "", max_replacements=1)
    return pc.utf8_slice_codeunits(digits, 0, 8), pc.utf8_rpad(pc.utf8_slice_codeunits(digits, 8, 14), 6, "0")


def _split_before_hour(stamps: Any) -> tuple[Any, Any]:
    """Split time stamps into dates and times of day by their first colon. A regular expression would be slower."""
    at_midnight = pc.binary_join_element_wise(stamps, "0:00", " ")  # Some writers leave that time out.
    halves = pc.split_pattern(pc.if_else(pc.match_substring(stamps, ":"), stamps, at_midnight), ":", max_splits=1)
    date_and_hour, rest = pc.list_element(halves, 0), pc.list_element(halves, 1)
    dates = pc.ascii_rtrim(pc.ascii_rtrim(date_and_hour, "0123456789"), " T,")
    return dates, pc.binary_join_element_wise(pc.utf8_slice_codeunits(date_and_hour, -2), rest, ":")


def _try_cast(cells: Any, arrow_type: Any) -> Any:
    """Convert cells to a NumPy array of this type, or return None if Arrow cannot."""
    try:
        cells[:1].cast(arrow_type, safe=False)  # A cast that fails on every row is slow to say so.
        return cells.cast(arrow_type, safe=False).to_numpy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _convert_directly(stamps: Any, are_unix_times: bool) -> Integers | None:
    """Return the seconds of native time stamps, Unix times or ISO text. Return None for anything else."""
    if stamps.null_count:
        return None
    if pa.types.is_timestamp(stamps.type):
        return stamps.to_numpy().astype("datetime64[s]").astype(np.int64)
    if not are_unix_times:
        for arrow_type in (pa.timestamp("ms"), pa.timestamp("ms", "UTC")):
            if (times := _try_cast(stamps, arrow_type)) is not None:
                return times.astype("datetime64[s]").astype(np.int64)
    elif (numbers := _try_cast(stamps, pa.float64())) is not None:
        # Each number gets its own unit, since an exchange may go from milliseconds to microseconds within a file.
        with np.errstate(all="ignore"):
            seconds = np.floor(numbers / 1000 ** (np.log10(numbers / 1e8) // 3) + 1e-4)
        if np.all((seconds > 1e8) & (seconds < 4.2e9)):
            return seconds.astype(np.int64)
    return None


class _TimeCollector:
    """Collects the times of the bars, batch by batch.

    Written dates are parsed only at the end, because the whole file settles the order of day and month.
    """

    def __init__(self, first_stamp: str) -> None:
        self._is_compact = bool(COMPACT_TIMESTAMP.fullmatch(first_stamp))
        is_number = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e\+\d+)?", first_stamp)
        self._are_unix_times = bool(is_number and unix_time_unit(float(first_stamp)))
        self._date_codes: dict[str, int] = {}  # a number for each distinct written date
        self._date_rows: dict[str, int] = {}  # the row in which each first occurs
        # For each batch, the codes of its dates and the seconds to add to them; or None and the complete times.
        self._batches: list[tuple[Any, Integers]] = []

    def add(self, first_row: int, stamps: Any, clocks: Any = None) -> None:
        """Take the next batch. `clocks` is the column with the times of day, if they have one of their own."""
        if self._is_compact:
            stamps, clocks = _split_compact(stamps)
        elif clocks is None:
            if (seconds := _convert_directly(stamps, self._are_unix_times)) is not None:
                self._batches.append((None, seconds))
                return
            stamps, clocks = _split_before_hour(_as_strings(stamps))
        texts, rows, codes = _factorize(stamps, first_row)
        for text, row in zip(texts, rows, strict=True):
            self._date_codes.setdefault(text, len(self._date_codes))
            self._date_rows.setdefault(text, row)
        file_codes = np.array([self._date_codes[text] for text in texts], np.int32)
        self._batches.append((file_codes[codes], _parse_clocks(clocks, first_row)))

    def utc_seconds(self, date_order: str | None) -> Integers:
        """Return the times of all bars, in seconds since 1970."""
        if self._date_rows:
            midnights, _ = parse_dates(list(self._date_rows), list(self._date_rows.values()), date_order)
        parts = [seconds if codes is None else midnights[codes] + seconds for codes, seconds in self._batches]
        return np.concatenate(parts)


def stream_bars(
    file: TableFile, grid: Grid, table: Table, price: Column, decimal: str, date_order: str | None
) -> tuple[Integers, Floats]:
    """Return the time in UTC and the price of every bar in a file, of which `grid` and `table` hold only the head."""
    assert table.date is not None
    columns = [price, table.date] if table.clock is None else [price, table.date, table.clock]
    times = _TimeCollector(as_text(table.body[0].cells[table.date.position]))
    prices = []
    row = table.body[0].number
    for price_cells, *time_cells in _batches(file, grid, table, columns):
        prices.append(_parse_prices(price_cells, row, price.name, decimal))
        times.add(row, *time_cells)
        row += len(price_cells)
        if row > MAX_BARS:
            raise InputError(f"it has more than the limit of {MAX_BARS:,} bars.")
    return times.utc_seconds(date_order), np.concatenate(prices)
