"""Split a table into its markets. There are three layouts of several markets:

- long: a column of identifiers says to which market each row belongs;
- blocks: each market has several columns, such as AAPL.Open and AAPL.Close;
- wide: each market has one column, headed by its name.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import as_text
from almsim.data.parsing.columns import columns_in_role, is_crsp, numeric_columns
from almsim.data.parsing.numbers import is_number
from almsim.data.parsing.table import Column, Row, Table, named_columns
from almsim.data.parsing.vocabulary import PAPER_MARKETS, PRICE_ROLES, RETURN_ROLES, fold, heading_meaning
from almsim.errors import unknown

_SERIES_ROLES = PRICE_ROLES + RETURN_ROLES


@dataclass(frozen=True, eq=False)
class Market:
    """The part of a table that holds one market."""

    table: Table
    aliases: tuple[str, ...] = ()  # in a long table, all of its identifiers, such as former tickers
    column: Column | None = None  # in a wide table or a block, the column to name when the user must choose


def _symbol_columns(columns: list[Column]) -> list[Column]:
    return [column for column in columns_in_role(columns, "symbol") if column.has_exact_role]


def _identifier_column(table: Table) -> Column | None:
    """Return the column that says to which market each row belongs, or None if the table is not long."""
    symbols = [column for column in _symbol_columns(table.columns) if column != table.date]
    # CRSP's PERMNO is tried first, since it outlasts a change of ticker.
    for column in sorted(symbols, key=lambda column: fold(column.name) != "permno"):
        if "" not in column.cells(table.body):
            return column
    # If many dates repeat, any column of names will do that tells their rows apart.
    if table.date is None or len(set(dates := table.timestamps())) > 0.75 * len(dates):
        return None
    for column in table.columns[:32]:
        cells = column.cells(table.body)
        holds_names = not is_number(cells[0]) or re.search(r"(id|code|no|key)$", fold(column.name))
        if column in (table.date, table.clock) or not holds_names:
            continue
        if len(set(zip(cells, dates, strict=True))) > 0.99 * len(cells):
            return column if "" not in cells else None
    return None


def _latest_first(rows: list[Row], columns: list[Column]) -> list[str]:
    """Return the distinct texts in these columns, one column after another, each from its last row upwards."""
    cells = [cell for column in columns for cell in reversed(column.cells(rows)) if cell != ""]
    return list(dict.fromkeys(map(as_text, cells)))


def _split_long(table: Table, identifier: Column) -> dict[str, Market]:
    """Make a market of the rows of each identifier. A PERMNO is named by its latest ticker, if that is unique."""
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in table.body:
        groups[as_text(row.cells[identifier.position])].append(row)
    others = [column for column in table.columns if column != identifier]
    symbols = _symbol_columns(others)
    tickers = [column for column in symbols if fold(column.name) in ("ticker", "symbol")]
    naming = tickers[:1] if fold(identifier.name) == "permno" else []
    names = {key: next(iter(_latest_first(rows, naming)), key) for key, rows in groups.items()}
    name_counts = Counter(names.values())
    markets = {}
    for key, rows in groups.items():
        name = names[key] if name_counts[names[key]] == 1 else key
        aliases = (key, *_latest_first(rows, symbols))
        markets[name] = Market(replace(table, columns=others, body=rows, cache={}), aliases)
    return markets


def _ticker_in_headings(column: Column) -> str:
    """Return the AAPL of the headings AAPL.Close, Close_AAPL, or Close stacked with AAPL, or else ""."""
    if len(column.headings) > 1:
        if names := [heading for heading in column.headings if not heading_meaning(heading).is_exact]:
            return names[-1]
        # A ticker may be a known word itself, such as LOW.
        return column.headings[-1] if column.headings[0] != column.headings[-1] else ""
    heading = "".join(column.headings)
    splits = [(heading[: gap.start()], heading[gap.end() :]) for gap in re.finditer(r"[._ :]+", heading)]
    for before, after in splits:
        if heading_meaning(after).is_exact:
            return before
    for before, after in reversed(splits):
        if heading_meaning(before).is_exact:
            return after.strip("()")
    return ""


def _split_oxford_man(table: Table) -> dict[str, Market]:
    """Split the blocks of Oxford-Man's wide layout, whose headings are like SPX2.r and SPX2.rv. Otherwise return {}."""
    codes = {column: column.headings[-1] for column in table.columns if column.headings}
    markets = {}
    for symbol in [code.removesuffix(".r") for code in codes.values() if code.endswith(".r")]:
        columns = [column for column, code in codes.items() if code.startswith(f"{symbol}.")]
        markets[symbol] = Market(replace(table, columns=columns))
    return markets


def _split_blocks(table: Table) -> dict[str, Market]:
    """Make a market of the columns of each ticker. Return {} unless there are several and every series has one."""
    blocks: dict[str, list[Column]] = defaultdict(list)
    for column in table.columns:
        if column in (table.date, table.clock):
            continue
        ticker = _ticker_in_headings(column)
        # A ticker such as LOW must not pass for the column's role, so that comes from the other heading.
        other_heading = next((heading for heading in column.headings if heading != ticker), "")
        if len(column.headings) > 1 and (meaning := heading_meaning(other_heading)).is_exact:
            column = column.with_role(meaning.role)
        blocks[ticker].append(column)
    markets = {}
    for ticker, columns in blocks.items():
        if series := [column for column in columns if column.role in _SERIES_ROLES]:
            markets[ticker] = Market(replace(table, columns=columns), column=series[0])
    return markets if len(markets) > 1 and "" not in markets else {}


def _wide_columns(table: Table) -> list[Column]:
    """Return the columns of a wide table, which has names where another has Close or Volume. Otherwise return []."""
    numeric = numeric_columns(table)
    names = {column.headings[-1] for column in numeric if column.headings}
    if len(numeric) < 2 or len(names) < len(numeric):
        return []
    known = [column for column in numeric if column.has_exact_role or column.role in (*_SERIES_ROLES, "open", "other")]
    # Among many tickers, a few may happen to be known words, such as LOW or R.
    are_few = len(numeric) >= 8 and len(known) <= max(2, len(numeric) / 10)
    are_like_tickers = all(re.fullmatch(r"[A-Z]{1,4}([.-]\w{1,2})?", column.name) for column in known)
    if known and not (are_few and are_like_tickers and not is_crsp(table)):
        return []
    return [column.with_role("") for column in numeric]


def _split_wide(table: Table) -> dict[str, Market]:
    """Make a market of each column of a wide table. Otherwise return {}."""
    columns = _wide_columns(table)
    wide = replace(table, neighbours=tuple(columns))
    return {column.headings[-1]: Market(replace(wide, columns=[column]), column=column) for column in columns}


def _has_heading(table: Table, heading: str) -> bool:
    return any(fold(heading) in map(fold, column.headings) for column in table.columns)


def _all_markets(table: Table, options: ReadOptions) -> dict[str, Market]:
    """Return the markets by their names in the file, or {} if the table has none of the three layouts."""
    if identifier := _identifier_column(table):
        return _split_long(table, identifier)
    if oxford_man := _split_oxford_man(table):
        return oxford_man
    blocks = _split_blocks(table)
    if options.column is None:
        return blocks or _split_wide(table)
    # A heading that every block has picks a column of each. Any other picks one column of the whole file.
    return blocks if all(_has_heading(market.table, str(options.column)) for market in blocks.values()) else {}


def _resolve_symbol(symbol: str, markets: dict[str, Market]) -> str:
    """Return the market that a symbol means: by its name, the paper's name, an alias, or a number with other zeros."""
    if symbol in markets:
        return symbol
    by_paper_name = [name for name in markets if PAPER_MARKETS.get(name) == symbol]
    by_alias = [name for name, market in markets.items() if symbol in market.aliases]
    by_number = [name for name in markets if symbol.isdecimal() and name.lstrip("0") == symbol.lstrip("0")]
    matches = by_paper_name[-1:] or by_alias or by_number
    if len(matches) != 1:
        raise unknown("data.symbol", symbol, matches or markets)
    return matches[0]


def split_markets(table: Table, file_stem: str, options: ReadOptions) -> dict[str, Market]:
    """Return the table's markets by name, or only those that `data.symbol` asks for.

    A single market is named after its file, unless it is one of the paper's.
    """
    markets = _all_markets(table, options)
    symbols = options.symbols()
    if symbols and markets:
        names = {symbol: _resolve_symbol(symbol, markets) for symbol in symbols}
        return {PAPER_MARKETS.get(name, symbol): markets[name] for symbol, name in names.items()}
    if symbols:  # The table may still be one ticker's block of columns, as yfinance writes it.
        return {name: Market(replace(table, columns=named_columns(table.columns, name, "symbol"))) for name in symbols}
    if len(markets) > 1 or markets.keys() & PAPER_MARKETS.keys():
        return {PAPER_MARKETS.get(name, name): market for name, market in markets.items()}
    if not markets and options.column is not None:  # The other columns help to tell returns from prices.
        table = replace(table, neighbours=tuple(_wide_columns(table)))
    return {file_stem: next(iter(markets.values()), Market(table))}
