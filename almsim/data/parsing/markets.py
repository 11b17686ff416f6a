"""Split a table into its markets. There are three layouts of several markets:

- long: a column of identifiers says to which market each row belongs;
- blocks: each market has several columns, such as AAPL.Open and AAPL.Close;
- wide: each market has one column, headed by its name.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from almsim.data.names import composed
from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import as_text
from almsim.data.parsing.columns import columns_in_role, numeric_columns
from almsim.data.parsing.dates import split_clock
from almsim.data.parsing.evidence import is_series, one_asset_evidence
from almsim.data.parsing.numbers import is_missing, is_number
from almsim.data.parsing.table import Column, Row, Table, named_columns
from almsim.data.parsing.vocabulary import PAPER_MARKETS, SERIES_ROLES, fold, heading_meaning
from almsim.errors import unknown


@dataclass(frozen=True, eq=False)
class Market:
    """The part of a table that holds one market."""

    table: Table
    aliases: tuple[str, ...] = ()  # in a long table, all of its identifiers, such as former tickers
    column: Column | None = None  # in a wide table or a block, the column to name when the user must choose


def _symbol_columns(columns: list[Column]) -> list[Column]:
    return [column for column in columns_in_role(columns, "symbol") if column.has_exact_role]


def _holds_names(column: Column, table: Table) -> bool:
    """Decide whether a column has a name or a code in every row, and each of several recurs."""
    first = as_text(table.body[0].cells[column.position])
    # A word such as EUR1 passes for a number too. A time of day is no name.
    is_name = first[:1].isalpha() or not is_number(first) or re.search(r"(id|code|no|key)$", fold(column.name))
    names = set(column.cells(table.body)) if is_name and not is_missing(split_clock(first)[0]) else {""}
    return "" not in names and 1 < len(names) < len(table.body) / 2


def _identifier_columns(table: Table) -> list[Column]:
    """Return the columns that say to which market each row belongs. There are none unless the table is long."""
    symbols = [column for column in _symbol_columns(table.columns) if column != table.date]
    # CRSP's PERMNO is tried first, since it outlasts a change of ticker.
    for column in sorted(symbols, key=lambda column: fold(column.name) != "permno"):
        if "" not in (cells := column.cells(table.body)) and not is_series(cells):
            return [column]
    # If many dates repeat, any column of names will do that tells their rows apart, or else all that vary, together.
    naming = [column for column in table.columns[:32] if column != table.date and _holds_names(column, table)]
    dates = table.timestamps() if table.date and naming else []
    if len(set(dates)) > 0.75 * len(dates):  # Each market may have its own time of day.
        dates = [split_clock(as_text(date))[0] for date in dates]
    if len(set(dates)) >= 0.75 * len(dates):
        return []
    for columns in [[column] for column in naming] + [naming[:count] for count in range(2, len(naming) + 1)]:
        if len(set(zip(dates, *(column.cells(table.body) for column in columns), strict=True))) > 0.99 * len(dates):
            return columns
    return []


def _latest_first(rows: list[Row], columns: list[Column]) -> list[str]:
    """Return the distinct texts in these columns, one column after another, each from its last row upwards."""
    cells = [cell for column in columns for cell in reversed(column.cells(rows)) if cell != ""]
    return list(dict.fromkeys(map(as_text, cells)))


def _split_long(table: Table, identifiers: list[Column]) -> dict[str, Market]:
    """Make a market of the rows of each identifier. A PERMNO is named by its latest ticker, if that is unique."""
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in table.body:
        groups[" ".join([as_text(row.cells[column.position]) for column in identifiers])].append(row)
    others = [column for column in table.columns if column not in identifiers]
    symbols = _symbol_columns(others)
    tickers = [column for column in symbols if fold(column.name) in ("ticker", "symbol")]
    naming = tickers[:1] if fold(identifiers[0].name) == "permno" else []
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
    if column.has_exact_role:  # "Last Price" is no price of the ticker LAST.
        return ""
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
        if series := [column for column in columns if column.role in SERIES_ROLES]:
            markets[ticker] = Market(replace(table, columns=columns), column=series[0])
    return markets if len(markets) > 1 and "" not in markets else {}


def _wide_columns(table: Table, options: ReadOptions) -> list[Column]:
    """Return the columns of a wide table, whose headings are names and so have no role. Otherwise return []."""
    numeric = numeric_columns(table)
    needs_one_asset = options.period == "open_to_close" or options.rv_column is not None
    if len(numeric) < 2 or needs_one_asset or one_asset_evidence(table, numeric):
        return []
    return [column.with_role("") for column in numeric]


def _split_wide(table: Table, columns: list[Column]) -> dict[str, Market]:
    """Make a market of each of the columns. Return {} unless each has a name of its own."""
    wide = replace(table, neighbours=tuple(columns))
    if len({column.headings[-1] for column in columns if column.headings}) < len(columns):
        return {}
    return {column.headings[-1]: Market(replace(wide, columns=[column]), column=column) for column in columns}


def _has_heading(table: Table, heading: str) -> bool:
    return any(fold(heading) in map(fold, column.headings) for column in table.columns)


def _all_markets(table: Table, options: ReadOptions) -> dict[str, Market]:
    """Return the markets by their names in the file, or {} if the table has none of the three layouts."""
    if identifiers := _identifier_columns(table):
        return _split_long(table, identifiers)
    oxford_man = _split_oxford_man(table)
    blocks = oxford_man or _split_blocks(table)
    in_blocks = {column.position for market in blocks.values() for column in market.table.columns}
    # Blocks that leave columns over may be a few names in a wide table, such as T ROWE PRICE.
    has_leftovers = any(column.position not in in_blocks for column in numeric_columns(table))
    if has_leftovers and (wide := _wide_columns(table, options)):
        return _split_wide(table, wide) if options.column is None else {}
    if has_leftovers and len({market.column.role for market in blocks.values() if market.column}) > 1:
        return {}  # True blocks have the same fields.
    if options.column is None or oxford_man:
        return blocks
    # A heading that every block has picks a column of each. Any other picks one column of the whole file.
    return blocks if all(_has_heading(market.table, str(options.column)) for market in blocks.values()) else {}


def _resolve_symbol(symbol: str, markets: dict[str, Market]) -> str:
    """Return the market that a symbol means: by its name, the paper's name, an alias, or a number with other zeros.

    The AAPL of AAPL.Close counts as an alias.
    """
    if symbol in markets:
        return symbol
    by_paper_name = [name for name in markets if PAPER_MARKETS.get(name) == symbol]
    by_alias = [name for name, market in markets.items() if symbol in (*market.aliases, *re.split(r"[._]", name)[:1])]
    by_number = [name for name in markets if symbol.isdecimal() and name.lstrip("0") == symbol.lstrip("0")]
    matches = by_paper_name[-1:] or by_alias or by_number
    if len(matches) != 1:
        raise unknown("data.symbol", symbol, matches or markets)
    return matches[0]


def split_markets(table: Table, file_stem: str, options: ReadOptions) -> dict[str, Market]:
    """Return the table's markets by name, or only those that `data.symbol` asks for.

    A single market is named after its file, unless it is one of the paper's.
    """
    markets = {composed(name): market for name, market in _all_markets(table, options).items()}
    symbols = options.symbols()
    if symbols and markets:
        names = {symbol: _resolve_symbol(symbol, markets) for symbol in symbols}
        return {PAPER_MARKETS.get(name, symbol): markets[name] for symbol, name in names.items()}
    if symbols:  # The table may still be one ticker's block of columns, as yfinance writes it.
        return {name: Market(replace(table, columns=named_columns(table.columns, name, "symbol"))) for name in symbols}
    if len(markets) > 1 or markets.keys() & PAPER_MARKETS.keys():
        return {PAPER_MARKETS.get(name, name): market for name, market in markets.items()}
    if not markets:  # In a wide table, the chosen column has no role, and the others help to tell returns from prices.
        wide = {column.position: column for column in _wide_columns(table, options)}
        columns = [wide.get(column.position, column) for column in table.columns]
        table = replace(table, columns=columns, neighbours=tuple(wide.values()))
    return {file_stem: next(iter(markets.values()), Market(table))}
