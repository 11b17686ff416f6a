"""Which column holds the series."""

import re
from dataclasses import replace

from almsim.data.options import ReadOptions
from almsim.data.parsing.numbers import is_number
from almsim.data.parsing.table import SAMPLE, Column, Table, pick
from almsim.data.parsing.vocabulary import fold
from almsim.errors import InputError

PRICE_ROLES = ("adjusted", "close", "price")
RETURN_ROLES = ("open_to_close", "total_return", "return", "change")


def with_role(columns: list[Column], role: str) -> list[Column]:
    found = [column for column in columns if column.role[0] == role]
    return [column for column in found if column.role[1]] or found


def only(found: list[Column], setting: str) -> Column:
    if len(found) > 1:
        names = ", ".join(repr(column.full_name) for column in found[:12])
        raise InputError(f"several columns could hold the series ({names}). Pick one with data.{setting}.")
    return found[0]


def holding_numbers(table: Table) -> list[Column]:
    sample = table.once("sample", lambda: [*table.body[:: max(1, len(table.body) // SAMPLE)], *table.body[-3:]])
    others = [column for column in table.columns if column not in (table.date, table.clock)]
    return [column for column in others if any(is_number(row[column.position]) for _, row in sample)]


def rv_column(table: Table, options: ReadOptions) -> Column | None:
    if options.rv_column is not None:
        return only(pick(table.columns, options.rv_column, "rv_column"), "rv_column")
    found = [
        column for column in with_role(holding_numbers(table), "rv") if column.role[1] or column.name.endswith(".rv")
    ]
    return only(found, "rv_column") if found else None


def open_column(table: Table) -> Column:
    if found := with_role(holding_numbers(table), "open"):
        return max(found, key=lambda column: "price" in column.full_name.lower())
    raise InputError("data.period=open_to_close needs a column of opening prices, and there is none.")


def value_column(table: Table, options: ReadOptions) -> Column:
    if options.column is not None:
        return only(pick(table.columns, options.column, "column"), "column")
    numeric = holding_numbers(table)
    # Realized variance goes with the returns that are published beside it.
    # Otherwise a total return beats a price that is not adjusted for splits and dividends.
    usual = ("adjusted", "total_return", "close", "price", *RETURN_ROLES)
    roles: tuple[str, ...] = RETURN_ROLES[:3] + PRICE_ROLES if rv_column(table, options) else usual
    if options.kind == "prices" or options.period == "close_to_close":
        roles = PRICE_ROLES if options.kind else (*usual[:4], "return")
    elif options.kind:
        roles = RETURN_ROLES
    if options.period == "open_to_close":
        roles = ("open_to_close", "close", "price")  # The open is not adjusted, so neither may the close be.
    for role in roles:
        if found := with_role(numeric, role):
            return only(found, "column")
    for column in table.columns:
        if column.role[1] and column.role[0] in roles and column not in numeric:
            return column  # Reading it will say that it is empty, or holds text.
    candidates = [column for column in numeric if not column.role[0]]
    candidates = candidates or [column for column in numeric if column.role[0] in PRICE_ROLES + RETURN_ROLES]
    if not candidates:
        names = ", ".join(repr(column.full_name) for column in table.columns[:12])
        advice = " Pick one with data.column." if numeric else ""
        raise InputError(f"no column looks like closing prices or returns (it has {names}).{advice}")
    return only(candidates, "column")


def check_row_widths(table: Table) -> None:
    """A row that overflows its headings has had a number split in two."""
    named = [column.position for column in table.columns if column.headings]
    if not named or max(named) + 1 == len(table.body[0][1]) or (table.date and named == [table.date.position]):
        return
    beyond = slice(max(named) + 1, max(named) + 2)
    for number, row in table.body:
        if any(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in row[beyond] if isinstance(cell, str)):
            raise InputError(
                f"row {number} has more cells than there are headings, as when a number holds the separator. "
                "Quote the numbers."
            )


def is_crsp(table: Table) -> bool:
    names = {fold(column.name) for column in table.columns}
    return bool(names & {"permno", "permco", "retx", "dlyret", "mthret"}) or {"prc", "ret"} <= names


def with_crsp_roles(table: Table) -> Table:
    """There, RET is the total return."""
    if not is_crsp(table):
        return table
    columns = [
        replace(column, given_role="total_return") if fold(column.name) == "ret" else column for column in table.columns
    ]
    return replace(table, columns=columns)
