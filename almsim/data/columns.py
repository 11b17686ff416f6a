"""Which column holds the series, and which markets a table holds."""

import re
from dataclasses import replace

from almsim.data.dates import as_text
from almsim.data.layout import SAMPLE, Column, Table, pick
from almsim.data.numbers import is_number
from almsim.data.options import ReadOptions
from almsim.data.vocabulary import MARKETS
from almsim.errors import InputError, unknown

PRICE_ROLES = ("adjusted", "close", "price")
RETURN_ROLES = ("open_to_close", "return", "change")


def _with_role(columns: list[Column], role: str) -> list[Column]:
    found = [column for column in columns if column.role[0] == role]
    return [column for column in found if column.role[1]] or found


def _only(found: list[Column], setting: str) -> Column:
    if len(found) > 1:
        names = ", ".join(repr(column.full_name) for column in found[:12])
        raise InputError(f"several columns could hold the series ({names}). Pick one with data.{setting}.")
    return found[0]


def _holding_numbers(table: Table) -> list[Column]:
    sample = table.body[:: max(1, len(table.body) // SAMPLE)]
    others = [column for column in table.columns if column not in (table.date, table.clock)]
    return [column for column in others if any(is_number(row[column.position]) for _, row in sample)]


def rv_column(table: Table, options: ReadOptions) -> Column | None:
    if options.rv_column is not None:
        return _only(pick(table.columns, options.rv_column, "rv_column"), "rv_column")
    found = [
        column for column in _with_role(_holding_numbers(table), "rv") if column.role[1] or column.name.endswith(".rv")
    ]
    return _only(found, "rv_column") if found else None


def open_column(table: Table) -> Column:
    if found := _with_role(_holding_numbers(table), "open"):
        return max(found, key=lambda column: "price" in column.full_name.lower())
    raise InputError("data.period=open_to_close needs a column of opening prices, and there is none.")


def value_column(table: Table, options: ReadOptions) -> Column:
    if options.column is not None:
        return _only(pick(table.columns, options.column, "column"), "column")
    numeric = _holding_numbers(table)
    # Realized variance goes with the returns that are published beside it.
    roles: tuple[str, ...] = RETURN_ROLES[:2] + PRICE_ROLES if rv_column(table, options) else PRICE_ROLES + RETURN_ROLES
    if options.kind == "prices" or options.period == "close_to_close":
        roles = PRICE_ROLES if options.kind else (*PRICE_ROLES, "return")
    elif options.kind:
        roles = RETURN_ROLES
    if options.period == "open_to_close":
        roles = ("open_to_close", "close", "price")  # The open is not adjusted, so neither may the close be.
    for role in roles:
        if found := _with_role(numeric, role):
            return _only(found, "column")
    candidates = [column for column in numeric if not column.role[0]]
    candidates = candidates or [column for column in numeric if column.role[0] in PRICE_ROLES + RETURN_ROLES]
    if not candidates:
        names = ", ".join(repr(column.full_name) for column in table.columns[:12])
        raise InputError(f"no column looks like closing prices or returns (it has {names}). Pick one with data.column.")
    return _only(candidates, "column")


def check_row_widths(table: Table) -> None:
    """A row that overflows its headings has had a number split in two."""
    named = [column.position for column in table.columns if column.headings]
    if not named or (table.date and named == [table.date.position]):
        return
    for number, row in table.body:
        if any(
            re.fullmatch(r"\d+(\.\d+)?", cell) for cell in row[max(named) + 1 : max(named) + 2] if isinstance(cell, str)
        ):
            raise InputError(
                f"row {number} has more cells than there are headings, as when a number holds the separator. "
                "Quote the numbers, or set data.separator."
            )


def _by_symbol(table: Table) -> dict[str, Table]:
    """The long layout has a column of symbols; Oxford-Man's wide one has headings like SPX2.r and SPX2.rv."""
    for column in _with_role(table.columns, "symbol"):
        if column != table.date and column.role[1]:
            groups: dict[str, list[tuple[int, list[str | float]]]] = {}
            for entry in table.body:
                groups.setdefault(as_text(entry[1][column.position]), []).append(entry)
            if "" not in groups:
                others = [each for each in table.columns if each != column]
                return {symbol: replace(table, columns=others, body=body) for symbol, body in groups.items()}
    codes = {column: column.headings[-1] for column in table.columns if column.headings}
    symbols = [code.removesuffix(".r") for code in codes.values() if code.endswith(".r")]
    return {
        symbol: replace(table, columns=[column for column, code in codes.items() if code.startswith(f"{symbol}.")])
        for symbol in symbols
    }


def split_markets(table: Table, stem: str, options: ReadOptions) -> dict[str, Table]:
    """A file is one market named after its stem, unless it holds several symbols or one of the paper's."""
    tables = _by_symbol(table)
    if options.symbol is not None:
        wanted = [
            str(each) for each in (options.symbol if isinstance(options.symbol, list | tuple) else [options.symbol])
        ]
        if not tables:  # One block of columns for each ticker, as yfinance writes.
            return {symbol: replace(table, columns=pick(table.columns, symbol, "symbol")) for symbol in wanted}
        names = {MARKETS.get(symbol, symbol): symbol for symbol in tables} | {symbol: symbol for symbol in tables}
        for name in wanted:
            if name not in names:
                raise unknown("data.symbol", name, tables)
        return {MARKETS.get(names[name], name): tables[names[name]] for name in wanted}
    if len(tables) > 1 or tables.keys() & MARKETS.keys():
        return {MARKETS.get(symbol, symbol): part for symbol, part in tables.items()}
    return {stem: next(iter(tables.values()), table)}
