"""Turn a table of daily prices or returns into log returns. Weekly, monthly and undated tables are read alike."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.data.formats.wide_text import parse_lazy_columns
from almsim.data.options import DAY, ReadOptions
from almsim.data.parsing.cells import Cell
from almsim.data.parsing.columns import is_crsp, numeric_columns, open_column, rv_column, series_column
from almsim.data.parsing.dates import Integers, daily_dates
from almsim.data.parsing.numbers import is_missing, is_number, parse_column, shows_decimal_point, to_number
from almsim.data.parsing.table import Column, Table
from almsim.data.parsing.vocabulary import PRICE_ROLES, fold
from almsim.data.quality import warn_of_missing_weekday, warn_of_suspect_returns
from almsim.data.returns.kinds import MISSING_RETURN_CODES, are_clearly_prices, detect_kind
from almsim.errors import AlmsimWarning, InputError

# CRSP's headings of simple returns, and the numbers that it writes for a missing one.
_CRSP_RETURNS = re.compile(r"(dly|mth)?retx?|[ve]wret[dx]|sprtrn")
_CRSP_MISSING_CODES = (-44, -55, -66, -77, -88, -99)


@dataclass(eq=False)
class _Observations:
    """The rows that are still in use, in order of date. Indexing selects the same rows from every array."""

    positions: Integers  # in the table's body
    row_numbers: Integers  # in the file
    days: Integers | None  # since 1970
    values: dict[str, Floats] = field(default_factory=dict)  # the parsed columns: "series", and any "open" and "rv"

    def __getitem__(self, selection: Any) -> "_Observations":
        days = None if self.days is None else self.days[selection]
        values = {name: column[selection] for name, column in self.values.items()}
        return _Observations(self.positions[selection], self.row_numbers[selection], days, values)

    def where(self, index: int) -> str:
        """Say where an observation is, for a message."""
        row = f"row {self.row_numbers[index]}"
        return f"at {row}" if self.days is None else f"on {self.days[index].astype('datetime64[D]')} ({row})"


def check_prices(prices: Floats, rows: NDArray[Any], name: str, is_dated: bool = True) -> None:
    """Refuse prices that are not positive, naming the row of the first."""
    bad = np.flatnonzero(prices <= 0)
    if not len(bad):
        return
    advice = "Correct it, or leave it out with data.start or data.end" if is_dated else "Correct it"
    if len(bad) > max(1, len(prices) / 5):
        advice = "If these are returns, set data.kind=returns"
    raise InputError(f"row {rows[bad[0]]}, column {name!r}: the price {prices[bad[0]]:g} is not positive. {advice}.")


def _sorted_observations(table: Table, options: ReadOptions) -> tuple[_Observations, str]:
    """Return the rows up to `data.end` in order of date, and a remark on the dates for the description."""
    observations = _Observations(np.arange(len(table.body)), np.array(table.row_numbers), days=None)
    if table.date is None:
        if options.start is not None or options.end is not None:
            raise InputError("it has no dates, so data.start and data.end cannot apply.")
        return observations, ""
    observations.days, remark = daily_dates(table.timestamps(), table.row_numbers, options)
    order = np.argsort(observations.days, kind="stable")
    _, end = options.range_in_seconds()
    return observations[order[observations.days[order] <= end // DAY]], remark or table.date_remark


def _find_repeats(observations: _Observations, name: str) -> NDArray[np.bool_]:
    """Mark the rows that repeat the one before. Two rows with the same date and different values are an error."""
    if observations.days is None or not (repeats := observations.days[1:] == observations.days[:-1]).any():
        return np.zeros(len(observations.positions), bool)
    for values in observations.values.values():
        both_missing = np.isnan(values[1:]) & np.isnan(values[:-1])
        if (conflicts := repeats & (values[1:] != values[:-1]) & ~both_missing).any():
            bad = conflicts.argmax()
            advice = ", or leave the date out with data.start or data.end" if repeats.mean() < 0.2 else ""
            raise InputError(
                f"rows {observations.row_numbers[bad]} and {observations.row_numbers[bad + 1]} give different values "
                f"of {name!r} for {observations.days[bad].astype('datetime64[D]')}. Remove one{advice}."
            )
    return np.append(False, repeats)


def _is_missing_or_zero(cell: Cell) -> bool:
    return is_missing(cell) or 0 in (to_number(cell, "."), to_number(cell, ","))


def _find_suspended_days(observations: _Observations, table: Table) -> NDArray[np.bool_]:
    """Mark the days without trading, which have a close of 0.

    A single such day could be a mistake. It counts only if its open, high, low or volume shows no trades either.
    """
    is_zero = observations.values["series"] == 0
    if is_zero.sum() != 1:
        return is_zero
    row = table.body[observations.positions[is_zero.argmax()]]
    trading_cells = [row.cells[column.position] for column in table.columns if column.role in ("open", "other")]
    return is_zero & any(map(_is_missing_or_zero, trading_cells))


@cache
def _headings(*names: str) -> pd.Index:
    """Return the names as an index. Building one for each of thousands of markets would be slow."""
    return pd.Index(names)


class DailyReader:
    """Reads one market's table in steps, each of which may drop rows and counts them. Start at `read`."""

    def __init__(self, table: Table, options: ReadOptions, source: str) -> None:
        self._table = table
        self._options = options
        self._source = source
        self._column = series_column(table, options)
        self._rv_column = rv_column(table, options)
        shared, self._date_remark = table.cached(_sorted_observations, options)
        self._observations: _Observations = shared[:]  # a copy, since the markets of a wide file share the dates
        self._is_crsp_return = is_crsp(table) and bool(_CRSP_RETURNS.fullmatch(fold(self._column.name)))
        self._skipped: Counter[str] = Counter()  # the number of rows, by the reason that the description gives

    def read(self) -> tuple[pd.DataFrame, str]:
        """Return the log returns with any realized variance, and a description of how they were read."""
        decimal = self._parse_series()
        if self._rv_column:
            self._parse("rv", self._rv_column)
        self._drop("without a value", np.isnan(self._values("series")))
        has_percent_sign = self._has_percent_sign()
        is_simple = self._is_crsp_return and not are_clearly_prices(self._values("series"))
        kind = self._options.kind or ("simple_returns" if is_simple else None)
        kind = kind or detect_kind(self._values("series"), self._column, self._table, has_percent_sign)
        with np.errstate(all="ignore"):
            if kind == "prices":
                returns, method = self._from_prices(decimal)
            else:
                returns, method = self._from_returns(kind, has_percent_sign)
        warn_of_suspect_returns(returns, self._observations.where, self._source, from_prices=kind == "prices")
        columns = {"return": returns}
        if self._rv_column:
            columns["rv"] = self._values("rv") * self._options.rv_scale
            method += f", with realized variance {self._rv_column.name!r}"
        days = self._observations.days
        index = None if days is None else pd.DatetimeIndex((days * DAY * 10**9).view("datetime64[ns]"), name="date")
        frame = pd.DataFrame(np.column_stack(list(columns.values())), index, _headings(*columns).view(), copy=False)
        frame.attrs["kind"] = kind
        return frame, self._describe(method)

    def _values(self, key: str) -> Floats:
        return self._observations.values[key]

    def _parse(self, key: str, column: Column, decimal: str | None = None, has_letter_codes: bool = False) -> str:
        """Parse a column into the observations under `key`, and return its decimal mark.

        With `has_letter_codes`, a single letter is a missing value: CRSP uses letters to say why there is none.
        """
        body = self._table.body
        decimal = self._options.decimal or decimal
        values = self._table.cached(parse_lazy_columns).get(column.position)
        if values is not None and decimal != "," and shows_decimal_point(row.cells[column.position] for row in body):
            decimal = "."
        else:
            cells = column.cells(body)
            if has_letter_codes:
                cells = ["" if isinstance(cell, str) and re.fullmatch(r"\.?[A-Z]", cell) else cell for cell in cells]
            values, decimal = parse_column(cells, self._table.row_numbers, column.name, decimal)
        self._observations.values[key] = values[self._observations.positions]
        return decimal

    def _parse_series(self) -> str:
        """Parse the prices or returns, turn publishers' codes for missing values into NaN, and return the mark."""
        column = self._column
        decimal = self._parse("series", column, has_letter_codes=self._is_crsp_return)
        values = self._values("series")
        if column.role not in PRICE_ROLES:
            codes = MISSING_RETURN_CODES + _CRSP_MISSING_CODES if self._is_crsp_return else MISSING_RETURN_CODES
            if (values <= max(codes)).any():  # Looking is quicker than matching.
                values[np.isin(values, codes)] = np.nan
        elif is_crsp(self._table) or fold(column.name) == "prc":  # There, a negative price is a bid-ask midpoint.
            values[:] = np.where(values == 0, np.nan, np.abs(values))
        if np.isnan(values).all():
            has_later_values = self._options.end is not None and any(map(is_number, column.cells(self._table.body)))
            problem = "has no values up to data.end" if has_later_values else "is empty"
            raise InputError(f"column {column.name!r} {problem}.")
        return decimal

    def _has_percent_sign(self) -> bool:
        """Decide whether the series has a percent sign in its heading, or in its first or last cells."""
        if "%" in self._column.full_name:
            return True
        if self._column.position in self._table.cached(parse_lazy_columns):  # It holds only plain numbers.
            return False
        return any("%" in str(cell) for cell in self._column.cells(self._table.body[:200] + self._table.body[-200:]))

    def _drop(self, reason: str, unwanted: NDArray[np.bool_]) -> None:
        self._skipped[reason] += int(np.count_nonzero(unwanted))
        if unwanted.any():
            self._observations = self._observations[~unwanted]

    def _drop_early_and_repeated(self, n_before_start: int) -> None:
        """Drop the rows before `data.start`, but for the last `n_before_start` of them, and then any repeats."""
        if self._observations.days is not None and self._options.start is not None:
            start, _ = self._options.range_in_seconds()
            first = int(np.searchsorted(self._observations.days, start // DAY))
            self._observations = self._observations[max(first - n_before_start, 0) :]
        self._drop("repeated", _find_repeats(self._observations, self._column.name))

    def _checked_prices(self, key: str, column: Column) -> Floats:
        check_prices(self._values(key), self._observations.row_numbers, column.name, self._table.date is not None)
        return self._values(key)

    def _from_prices(self, decimal: str) -> tuple[Floats, str]:
        """Return the log returns of the prices, and the method for the description."""
        opening = open_column(self._table) if self._options.period == "open_to_close" else None
        if opening:
            self._parse("open", opening, decimal)
            self._drop("without a value", np.isnan(self._values("open")))
        self._drop("with a price of 0", _find_suspended_days(self._observations, self._table))
        # The first close-to-close return needs the price of the day before.
        self._drop_early_and_repeated(n_before_start=0 if opening else 1)
        closes = self._checked_prices("series", self._column)
        if opening:
            return np.log(closes / self._checked_prices("open", opening)), "prices, to open-to-close log returns"
        self._observations = self._observations[1:]
        return np.log(closes[1:] / closes[:-1]), "prices, to close-to-close log returns"

    def _from_returns(self, kind: str, has_percent_sign: bool) -> tuple[Floats, str]:
        """Return log or simple returns as log returns, and the method for the description."""
        self._drop_early_and_repeated(n_before_start=0)
        warn_of_missing_weekday(self._observations.days, self._source)
        in_percent = self._options.units == "percent" if self._options.units else has_percent_sign
        returns = self._values("series") / (100 if in_percent else 1)
        if self._options.kind and are_clearly_prices(returns):
            message = f"column {self._column.name!r} is read as returns, as data.kind says, but looks like prices."
            warnings.warn(f"{self._source}: {message}", AlmsimWarning, stacklevel=2)
        if kind == "returns":
            return returns, "log returns, from percent" if in_percent else "log returns, as given"
        if (is_total_loss := returns <= -1).any():
            may_be_percent = not in_percent and returns.min() > -100 and is_total_loss.mean() > 0.01
            advice = "If these are percent, set data.units=percent" if may_be_percent else "Leave it out with data.end"
            row = self._observations.row_numbers[is_total_loss.argmax()]
            raise InputError(f"row {row}: a simple return of -100% or less has no log. {advice}.")
        return np.log1p(returns), "simple returns, to log returns"

    def _describe(self, method: str) -> str:
        """Say which table and column were read and how, and which rows were skipped."""
        skipped = {**self._skipped, "of title or footer": self._table.n_title_and_footer_rows}
        counts = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items() if count) or "none"
        n_unread = len(numeric_columns(self._table)) - len(self._observations.values)
        unread = f"columns left out: {n_unread}" if n_unread > 0 else ""
        parts = [self._table.remark, f"column {self._column.name!r} as {method}", unread, self._date_remark]
        return "; ".join([*filter(None, parts), f"rows skipped: {counts}"])
