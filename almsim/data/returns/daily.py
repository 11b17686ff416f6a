"""From a table of daily prices or returns to log returns."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.data.formats.bulk import bare_columns
from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import Value
from almsim.data.parsing.columns import PRICE_ROLES, is_crsp, open_column, rv_column, value_column
from almsim.data.parsing.dates import daily_dates
from almsim.data.parsing.numbers import is_missing, is_number, parse_column, shows_point, to_number
from almsim.data.parsing.table import Column, Table
from almsim.data.parsing.vocabulary import fold
from almsim.data.quality import warn_of_oddities
from almsim.data.returns.kinds import NO_RETURN, are_like_prices, kind_of
from almsim.errors import AlmsimWarning, InputError

_CRSP_RETURNS = re.compile(r"(dly|mth)?retx?|[ve]wret[dx]|sprtrn")
_CRSP_MISSING = (-44, -55, -66, -77, -88, -99)


@dataclass(eq=False)
class _Rows:
    """In date order. `position` is each row's place in the table's body."""

    position: NDArray[np.int64]
    number: NDArray[np.int64]
    day: NDArray[np.int64] | None
    values: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, which: Any) -> "_Rows":
        values = {name: column[which] for name, column in self.values.items()}
        return _Rows(self.position[which], self.number[which], None if self.day is None else self.day[which], values)

    def date(self, at: int) -> str:
        return "" if self.day is None else str(self.day[at].astype("datetime64[D]"))

    def where(self, at: int) -> str:
        return f"at row {self.number[at]}" if self.day is None else f"on {self.date(at)} (row {self.number[at]})"


def check_prices(prices: Floats, rows: NDArray[Any], name: str, is_dated: bool = True) -> None:
    if len(bad := np.flatnonzero(prices <= 0)):
        advice = "Correct it" + ", or leave it out with data.start or data.end" * is_dated
        advice = "If these are returns, set data.kind=returns" if len(bad) > max(1, len(prices) / 5) else advice
        raise InputError(
            f"row {int(rows[bad[0]])}, column {name!r}: the price {prices[bad[0]]:g} is not positive. {advice}."
        )


def _ordered(table: Table, options: ReadOptions) -> tuple[_Rows, str]:
    """Up to the end of the date range, with a remark on the dates."""
    rows = _Rows(np.arange(len(table.body)), np.array(table.rows), None)
    if table.date is None:
        if options.start is not None or options.end is not None:
            raise InputError("it has no dates, so data.start and data.end cannot apply.")
        return rows, ""
    days, remark = daily_dates(table.stamps(), table.rows, options)
    rows.day, order = days, np.argsort(days, kind="stable")
    return rows[order[days[order] <= options.day_range()[1]]], remark


def _without_duplicates(rows: _Rows, name: str) -> _Rows:
    if rows.day is None or not (repeats := rows.day[1:] == rows.day[:-1]).any():
        return rows
    for column in rows.values.values():
        differs = (column[1:] != column[:-1]) & ~(np.isnan(column[1:]) & np.isnan(column[:-1]))
        for at in np.flatnonzero(repeats & differs)[:1]:
            advice = ", or leave the date out with data.start or data.end" if repeats.mean() < 0.2 else ""
            raise InputError(
                f"rows {rows.number[at]} and {rows.number[at + 1]} give different values of {name!r} for "
                f"{rows.date(at)}. Remove one{advice}."
            )
    return rows[np.append(True, ~repeats)]


def _is_nothing(cell: Value) -> bool:
    return is_missing(cell) or 0 in (to_number(cell, "."), to_number(cell, ","))


def _suspended(rows: _Rows, table: Table) -> NDArray[np.bool_]:
    """A close of 0 marks a day without trading, if its row shows no trades either or there are more such days."""
    is_zero = rows.values["value"] == 0
    witnesses = [column.position for column in table.columns if column.role[0] in ("open", "other")]
    if is_zero.sum() == 1:
        row = table.body[rows.position[is_zero][0]][1]
        return np.asarray(is_zero & any(_is_nothing(row[position]) for position in witnesses))
    return np.asarray(is_zero)


class _Reading:
    def __init__(self, table: Table, options: ReadOptions, source: str) -> None:
        self._table, self._options, self._source = table, options, source
        self._column, self._rv = value_column(table, options), rv_column(table, options)
        rows, self._date_remark = table.once("ordered", lambda: _ordered(table, options))
        self._rows: _Rows = rows[:]
        self._is_crsp_return = is_crsp(table) and bool(_CRSP_RETURNS.fullmatch(fold(self._column.name)))
        self._skipped: dict[str, int] = {}

    def _parse(self, key: str, column: Column, decimal: str | None = None, has_codes: bool = False) -> str:
        """Returns the decimal mark. With `has_codes`, a letter says why a value is missing."""
        table, decimal = self._table, self._options.decimal or decimal
        values = table.once("bare", lambda: bare_columns(table)).get(column.position)
        if values is not None and decimal != "," and shows_point(row[column.position] for _, row in table.body):
            self._rows.values[key] = values[self._rows.position]
            return "."
        cells = table.cells(column)
        if has_codes:
            cells = ["" if isinstance(cell, str) and re.fullmatch(r"\.?[A-Z]", cell) else cell for cell in cells]
        values, mark = parse_column(cells, table.rows, column.name, decimal)
        self._rows.values[key] = values[self._rows.position]
        return mark

    def _is_marked_percent(self) -> bool:
        column, table = self._column, self._table
        if "%" in column.full_name:
            return True
        is_bare = column.position in table.memo["bare"]
        return not is_bare and any("%" in str(row[column.position]) for _, row in table.body[:200] + table.body[-200:])

    def _read_values(self) -> str:
        """Returns the decimal mark."""
        column = self._column
        mark = self._parse("value", column, has_codes=self._is_crsp_return)
        values = self._rows.values["value"]
        if column.role[0] not in PRICE_ROLES:
            suspects = np.flatnonzero(values < -40)
            for code in NO_RETURN + _CRSP_MISSING * self._is_crsp_return if len(suspects) else ():
                values[suspects[values[suspects] == code]] = np.nan
        elif is_crsp(self._table) or fold(column.name) == "prc":  # A negative price is a bid-ask midpoint.
            values[:] = np.where(values == 0, np.nan, np.abs(values))
        if np.isnan(values).all():
            is_cut = self._options.end is not None and any(map(is_number, self._table.cells(column)))
            raise InputError(f"column {column.name!r} " + ("has no values up to data.end." if is_cut else "is empty."))
        if self._rv:
            self._parse("rv", self._rv)
        return mark

    def _drop(self, why: str, unwanted: NDArray[np.bool_]) -> None:
        self._skipped[why] = self._skipped.get(why, 0) + int(unwanted.sum())
        self._rows = self._rows[~unwanted] if unwanted.any() else self._rows

    def _keep_range(self, lead: int) -> None:
        """A close-to-close return needs the price before the range."""
        if self._rows.day is not None and self._options.start is not None:
            first = int(np.searchsorted(self._rows.day, self._options.day_range()[0]))
            self._rows = self._rows[max(first - lead, 0) :]
        distinct = _without_duplicates(self._rows, self._column.name)
        self._skipped["repeated"], self._rows = len(self._rows) - len(distinct), distinct

    def _from_prices(self, mark: str) -> tuple[Floats, str]:
        columns, from_open = {"value": self._column}, self._options.period == "open_to_close"
        if from_open:
            columns["open"] = open_column(self._table)
            self._parse("open", columns["open"], mark)
            self._drop("without a value", np.isnan(self._rows.values["open"]))
        self._drop("with a price of 0", _suspended(self._rows, self._table))
        self._keep_range(lead=0 if from_open else 1)
        for key, column in columns.items():
            check_prices(self._rows.values[key], self._rows.number, column.name, self._rows.day is not None)
        prices = self._rows.values["value"]
        if from_open:
            return np.log(prices / self._rows.values["open"]), "prices, to open-to-close log returns"
        self._rows = self._rows[1:]
        return np.log(prices[1:] / prices[:-1]), "prices, to close-to-close log returns"

    def _from_returns(self, kind: str, marked_percent: bool) -> tuple[Floats, str]:
        self._keep_range(lead=0)
        units = self._options.units
        in_percent = units == "percent" or (units is None and marked_percent)
        returns = self._rows.values["value"] / (100 if in_percent else 1)
        if self._options.kind and are_like_prices(returns):
            message = f"column {self._column.name!r} is read as returns, as data.kind says, but looks like prices."
            warnings.warn(f"{self._source}: {message}", AlmsimWarning, stacklevel=2)
        if kind == "returns":
            return returns, "log returns, " + ("from percent" if in_percent else "as given")
        for at in np.flatnonzero(returns <= -1)[:1]:
            could_be_percent = not in_percent and returns.min() > -100 and np.mean(returns <= -1) > 0.01
            advice = (
                "If these are percent, set data.units=percent." if could_be_percent else "Leave it out with data.end."
            )
            raise InputError(f"row {self._rows.number[at]}: a simple return of -100% or less has no log. {advice}")
        return np.log1p(returns), "simple returns, to log returns"

    def result(self) -> tuple[pd.DataFrame, str]:
        mark = self._read_values()
        marked_percent = self._is_marked_percent()
        self._drop("without a value", np.isnan(self._rows.values["value"]))
        known = self._options.kind or ("simple_returns" if self._is_crsp_return else None)
        kind = known or kind_of(self._rows.values["value"], self._column, self._table, marked_percent)
        with np.errstate(all="ignore"):
            returns, how = self._from_prices(mark) if kind == "prices" else self._from_returns(kind, marked_percent)
        warn_of_oddities(returns, self._rows.where, self._source, from_prices=kind == "prices")
        columns = {"return": returns}
        if self._rv:
            columns["rv"] = self._rows.values["rv"] * self._options.rv_scale
            how += f", with realized variance {self._rv.name!r}"
        days = self._rows.day
        index = None if days is None else pd.DatetimeIndex((days * 86_400 * 10**9).view("datetime64[ns]"), name="date")
        skipped = {**self._skipped, "of title or footer": self._table.aside}
        counts = ", ".join(f"{count:,} {why}" for why, count in skipped.items() if count) or "none"
        words = [
            self._table.remark,
            f"column {self._column.name!r} as {how}",
            self._date_remark,
            f"rows skipped: {counts}",
        ]
        headings = self._table.once(f"headings {list(columns)}", lambda: pd.Index(list(columns))).view()
        return pd.DataFrame(np.column_stack(list(columns.values())), index, headings, copy=False), "; ".join(
            filter(None, words)
        )


def daily_returns(table: Table, options: ReadOptions, source: str) -> tuple[pd.DataFrame, str]:
    """The returns, and how they were read."""
    return _Reading(table, options, source).result()
