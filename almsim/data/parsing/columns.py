"""Choose the columns to read from a table: the series, and any opening prices or realized variance."""

import re
from dataclasses import replace

from almsim.data.options import ReadOptions
from almsim.data.parsing.numbers import is_number
from almsim.data.parsing.table import Column, Row, Table, named_columns, spread_sample
from almsim.data.parsing.vocabulary import PRICE_ROLES, RETURN_ROLES, fold
from almsim.errors import InputError


def columns_in_role(columns: list[Column], role: str) -> list[Column]:
    """Return the columns whose heading names this role exactly, or else those that name it in part."""
    matches = [column for column in columns if column.role == role]
    return [column for column in matches if column.has_exact_role] or matches


def list_names(columns: list[Column]) -> str:
    """List the names of the first dozen columns, for a message."""
    return ", ".join(repr(column.full_name) for column in columns[:12])


def _single(candidates: list[Column], setting: str) -> Column:
    """Return the only candidate, or ask the user to choose with `data.<setting>`."""
    if len(candidates) > 1:
        names = list_names(candidates)
        raise InputError(f"several columns could hold the series ({names}). Pick one with data.{setting}.")
    return candidates[0]


def _sample_with_last_rows(table: Table) -> list[Row]:
    """Sample the rows. The last are included, since a series that starts late may have no others."""
    return spread_sample(table.body) + table.body[-3:]


def numeric_columns(table: Table) -> list[Column]:
    """Return the columns, other than the date and the time, that have a number in a sample of the rows."""
    sample = table.cached(_sample_with_last_rows)
    others = [column for column in table.columns if column not in (table.date, table.clock)]
    return [column for column in others if any(is_number(row.cells[column.position]) for row in sample)]


def rv_column(table: Table, options: ReadOptions) -> Column | None:
    """Return the column of realized variance, if there is one. Oxford-Man's wide layout calls it SYMBOL.rv."""
    if options.rv_column is not None:
        return _single(named_columns(table.columns, options.rv_column, "rv_column"), "rv_column")
    candidates = columns_in_role(numeric_columns(table), "rv")
    candidates = [column for column in candidates if column.has_exact_role or column.name.endswith(".rv")]
    return _single(candidates, "rv_column") if candidates else None


def open_column(table: Table) -> Column:
    """Return the column of opening prices, preferring one with "price" in its heading."""
    if candidates := columns_in_role(numeric_columns(table), "open"):
        return max(candidates, key=lambda column: "price" in column.full_name.lower())
    raise InputError("data.period=open_to_close needs a column of opening prices, and there is none.")


def _preferred_roles(options: ReadOptions, has_rv: bool) -> tuple[str, ...]:
    """Return the roles that the series may have, the best first."""
    if options.period == "open_to_close":  # The open is not adjusted, so neither may the close be.
        return "open_to_close", "close", "price"
    # A total return beats a price that is not adjusted for splits and dividends.
    usual = ("adjusted", "total_return", "close", "price")
    if options.period == "close_to_close":
        return PRICE_ROLES if options.kind else (*usual, "return")
    if options.kind:
        return PRICE_ROLES if options.kind == "prices" else RETURN_ROLES
    # Realized variance goes with the returns that are published beside it.
    return ("open_to_close", "total_return", "return", *PRICE_ROLES) if has_rv else usual + RETURN_ROLES


def series_column(table: Table, options: ReadOptions) -> Column:
    """Return the column of prices or returns: the user's choice, the best heading, or the only unknown one."""
    if options.column is not None:
        return _single(named_columns(table.columns, options.column, "column"), "column")
    numeric = numeric_columns(table)
    roles = _preferred_roles(options, has_rv=rv_column(table, options) is not None)
    for role in roles:
        if candidates := columns_in_role(numeric, role):
            return _single(candidates, "column")
    for column in table.columns:
        if column.has_exact_role and column.role in roles and column not in numeric:
            return column  # Reading it will say that it is empty, or holds text.
    candidates = [column for column in numeric if not column.role]
    candidates = candidates or [column for column in numeric if column.role in PRICE_ROLES + RETURN_ROLES]
    if not candidates:
        advice = " Pick one with data.column." if numeric else ""
        names = list_names(table.columns)
        raise InputError(f"no column looks like closing prices or returns (it has {names}).{advice}")
    return _single(candidates, "column")


def check_row_widths(table: Table) -> None:
    """Refuse a row with a number beyond the last heading, as when the separator has split 1,002.5 in two."""
    headed = [column.position for column in table.columns if column.headings]
    beyond = max(headed, default=0) + 1
    if not headed or beyond == len(table.body[0].cells) or (table.date and headed == [table.date.position]):
        return
    for row in table.body:
        if isinstance(cell := row.cells[beyond], str) and re.fullmatch(r"\d+(\.\d+)?", cell):
            raise InputError(
                f"row {row.number} has more cells than there are headings, as when a number holds the separator. "
                "Quote the numbers."
            )


def is_crsp(table: Table) -> bool:
    """Decide by its headings whether a table comes from the CRSP database."""
    names = {fold(column.name) for column in table.columns}
    return bool(names & {"permno", "permco", "retx", "dlyret", "mthret"}) or {"prc", "ret"} <= names


def with_crsp_roles(table: Table) -> Table:
    """Mark RET as the total return if the table is CRSP's. Return any other table as it is."""
    if not is_crsp(table):
        return table
    columns = [column.with_role("total_return") if fold(column.name) == "ret" else column for column in table.columns]
    return replace(table, columns=columns)
