"""The markets in one table: by a column of identifiers, by blocks of columns, or one a column."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from almsim.data.options import ReadOptions
from almsim.data.parsing.columns import PRICE_ROLES, RETURN_ROLES, holding_numbers, is_crsp, with_role
from almsim.data.parsing.dates import as_text
from almsim.data.parsing.numbers import is_number
from almsim.data.parsing.table import Column, Row, Table, pick
from almsim.data.parsing.vocabulary import MARKETS, fold, role_of
from almsim.errors import unknown

_SERIES_ROLES = PRICE_ROLES + RETURN_ROLES


@dataclass(frozen=True, eq=False)
class Market:
    """`aliases` are its other identifiers; `columns` is set if it is a choice of columns, not of rows."""

    table: Table
    aliases: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()


def _identifier(table: Table) -> Column | None:
    """PERMNO outlasts a change of ticker. Any column of names will do if it tells repeated dates apart."""
    named = [column for column in with_role(table.columns, "symbol") if column != table.date and column.role[1]]
    for column in sorted(named, key=lambda column: fold(column.name) != "permno"):
        if "" not in table.cells(column):
            return column
    if table.date is None or len(set(stamps := table.stamps())) > 0.75 * len(stamps):
        return None
    for column in table.columns[:32]:
        cells = table.cells(column)
        is_a_name = not is_number(cells[0]) or re.search(r"(id|code|no|key)$", fold(column.name))
        if (
            column not in (table.date, table.clock)
            and is_a_name
            and len(set(zip(cells, stamps, strict=True))) > 0.99 * len(cells)
        ):
            return column if "" not in cells else None
    return None


def _by_rows(table: Table, identifier: Column) -> dict[str, Market]:
    groups: dict[str, list[Row]] = defaultdict(list)
    for entry in table.body:
        groups[as_text(entry[1][identifier.position])].append(entry)
    others = [column for column in table.columns if column != identifier]
    # The other identifiers of a series, the latest first.
    labels = [column for column in with_role(others, "symbol") if column.role[1]]
    labels.sort(key=lambda column: fold(column.name) not in ("ticker", "symbol"))
    aliases = {
        key: tuple(
            dict.fromkeys(
                as_text(row[column.position])
                for column in labels
                for _, row in reversed(body)
                if row[column.position] != ""
            )
        )
        for key, body in groups.items()
    }
    has_tickers = fold(identifier.name) == "permno" and bool(labels) and fold(labels[0].name) in ("ticker", "symbol")
    tickers = {
        key: next((as_text(row[labels[0].position]) for _, row in reversed(body) if row[labels[0].position] != ""), key)
        if has_tickers
        else key
        for key, body in groups.items()
    }
    uses = Counter(tickers.values())
    return {
        tickers[key] if uses[tickers[key]] == 1 else key: Market(
            replace(table, columns=others, body=body, memo={}), (key, *aliases[key])
        )
        for key, body in groups.items()
    }


def _owner(column: Column) -> str:
    """The ticker in the headings (Close, AAPL), AAPL.Close or Close_AAPL."""
    if len(column.headings) > 1:
        own = [heading for heading in column.headings if not (role_of(heading) or ("", False))[1]]
        return own[-1] if own else column.headings[-1] if column.headings[0] != column.headings[-1] else ""
    heading = "".join(column.headings)
    for gap in re.finditer(r"[._ :]+", heading):
        before, after = heading[: gap.start()], heading[gap.end() :]
        if (role_of(after) or ("", False))[1]:
            return before
    for gap in reversed(list(re.finditer(r"[._ :]+", heading))):
        if (role_of(heading[: gap.start()]) or ("", False))[1]:
            return heading[gap.end() :].strip("()")
    return ""


def _by_blocks(table: Table) -> dict[str, Market]:
    codes = {column: column.headings[-1] for column in table.columns if column.headings}
    blocks: dict[str, list[Column]] = defaultdict(list)
    for symbol in [code.removesuffix(".r") for code in codes.values() if code.endswith(".r")]:  # Oxford-Man's
        blocks[symbol] = [column for column, code in codes.items() if code.startswith(f"{symbol}.")]
    if blocks:
        return {symbol: Market(replace(table, columns=columns)) for symbol, columns in blocks.items()}
    for column in table.columns:
        if column not in (table.date, table.clock):
            owner = _owner(column)
            stacked = tuple(heading for heading in column.headings if heading != owner)
            # A ticker such as LOW must not pass for a column's role.
            blocks[owner].append(
                replace(column, given_role=role[0])
                if stacked and len(column.headings) > 1 and (role := role_of(stacked[0])) and role[1]
                else column
            )
    series = {
        owner: [column for column in columns if column.role[0] in _SERIES_ROLES] for owner, columns in blocks.items()
    }
    owners = [owner for owner in blocks if owner and series[owner]]
    if len(owners) < 2 or series.get(""):
        return {}
    return {owner: Market(replace(table, columns=blocks[owner]), columns=tuple(series[owner][:1])) for owner in owners}


def _by_columns(table: Table) -> dict[str, Market]:
    """A wide table has names where another has Close or Volume. Among many tickers, some are such words."""
    numeric = holding_numbers(table)
    names = [column.name if len(column.headings) < 2 else column.headings[-1] for column in numeric]
    with_roles = [column for column in numeric if column.role[1] or column.role[0] in (*_SERIES_ROLES, "open", "other")]
    are_tickers = len(numeric) >= 8 and len(with_roles) <= max(2, len(numeric) / 10) and not is_crsp(table)
    are_tickers = are_tickers and all(re.fullmatch(r"[A-Z]{1,4}([.-]\w{1,2})?", column.name) for column in with_roles)
    if (
        len(numeric) < 2
        or (with_roles and not are_tickers)
        or not all(column.headings for column in numeric)
        or len(set(names)) < len(names)
    ):
        return {}
    bare = tuple(replace(column, given_role="") for column in numeric)
    return {
        name: Market(replace(table, columns=[column], neighbours=bare), columns=(column,))
        for name, column in zip(names, bare, strict=True)
    }


def _all_markets(table: Table, options: ReadOptions) -> dict[str, Market]:
    if identifier := _identifier(table):
        return _by_rows(table, identifier)
    blocks = _by_blocks(table)
    if options.column is None:
        return blocks or _by_columns(table)
    # A heading that every block has picks a column of each; any other picks one column of the file.
    is_oxford_man = not any(market.columns for market in blocks.values())
    wanted = fold(str(options.column))
    in_each = all(
        any(wanted in map(fold, column.headings) for column in market.table.columns) for market in blocks.values()
    )
    return blocks if is_oxford_man or in_each else {}


def _find(name: str, markets: dict[str, Market]) -> str:
    paper_names = {MARKETS.get(symbol, symbol): symbol for symbol in markets}
    by_alias = [key for key, market in markets.items() if name in market.aliases]
    by_number = [key for key in markets if name.isdecimal() and key.lstrip("0") == name.lstrip("0")]
    found = [name] if name in markets else [paper_names[name]] if name in paper_names else by_alias or by_number
    if len(found) != 1:
        raise unknown("data.symbol", name, found or markets)
    return found[0]


def wanted_symbols(options: ReadOptions) -> list[str]:
    symbols = options.symbol if isinstance(options.symbol, list | tuple) else [options.symbol]
    return [str(symbol) for symbol in symbols if symbol is not None]


def split_markets(table: Table, stem: str, options: ReadOptions) -> dict[str, Market]:
    """A file is one market named after its stem, unless it holds several or one of the paper's."""
    markets = _all_markets(table, options)
    if (wanted := wanted_symbols(options)) and markets:
        keys = {name: _find(name, markets) for name in wanted}
        return {MARKETS.get(key, name): markets[key] for name, key in keys.items()}
    if wanted:  # One ticker's block of columns, as yfinance writes.
        return {name: Market(replace(table, columns=pick(table.columns, name, "symbol"))) for name in wanted}
    if len(markets) > 1 or markets.keys() & MARKETS.keys():
        return {MARKETS.get(symbol, symbol): market for symbol, market in markets.items()}
    if not markets and options.column is not None:
        table = replace(
            table, neighbours=tuple(column for market in _by_columns(table).values() for column in market.columns)
        )
    return {stem: next(iter(markets.values()), Market(table))}
