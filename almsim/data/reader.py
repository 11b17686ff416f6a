"""Reading users' files."""

import contextlib
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
import pyarrow as pa

from almsim.data.formats.bulk import WIDE
from almsim.data.formats.containers import Member, members
from almsim.data.formats.grids import Grid, read_grid
from almsim.data.options import ReadOptions
from almsim.data.parsing.columns import check_row_widths, with_crsp_roles
from almsim.data.parsing.layout import find_table
from almsim.data.parsing.markets import Market, split_markets, wanted_symbols
from almsim.data.parsing.table import Table
from almsim.data.quality import warn_of_oddities, where_in
from almsim.data.returns.bars import intraday_returns, is_intraday
from almsim.data.returns.daily import daily_returns
from almsim.errors import AlmsimWarning, InputError, unknown

Loaders = Mapping[str, Callable[[], pd.DataFrame]]
_DAMAGE = (
    OSError,
    EOFError,
    KeyError,
    NotImplementedError,
    UnicodeError,
    RuntimeError,
    ParseError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    pa.ArrowException,
)


@contextlib.contextmanager
def _naming(member: Member, source: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source or member.name}: {error}") from error
    except _DAMAGE as error:
        raise InputError(f"{member.name}: it is damaged or cannot be read: {str(error)[:200]}") from error


def with_description(frame: pd.DataFrame, source: str, how: str) -> pd.DataFrame:
    if not len(frame):
        raise InputError("no returns are left: there are too few rows, or none between data.start and data.end.")
    if not np.isfinite(frame.to_numpy()[:, 0]).all():
        raise InputError("its prices are too far apart to give finite returns.")
    dated = isinstance(frame.index, pd.DatetimeIndex)
    span = f"{frame.index[0].date()} to {frame.index[-1].date()}" if dated else "undated, oldest first"
    frame.attrs["description"] = f"{source}: {len(frame):,} returns, {span}; {how}"
    return frame


@dataclass(frozen=True, eq=False)
class _Loader:
    """`name` is that of the market, if its file holds several."""

    member: Member
    grid: Grid
    market: Market
    options: ReadOptions
    name: str

    def __call__(self) -> pd.DataFrame:
        table, source = self.market.table, self.member.name + (f", {self.name}" if self.name else "")
        with _naming(self.member, source):
            if is_intraday(table):
                frame, how = intraday_returns(self.member, self.grid, table, self.options)
                warn_of_oddities(frame["return"].to_numpy(), where_in(frame.index), source, from_prices=True)
            else:
                frame, how = daily_returns(table, self.options, source)
            return with_description(frame, source, how)


def _table_in(grid: Grid, options: ReadOptions) -> Table:
    table = find_table(grid.rows, options, is_named=grid.form == "table")
    return with_crsp_roles(replace(table, remark=f"table {grid.source!r}") if grid.source else table)


def _markets_in(member: Member, options: ReadOptions) -> dict[str, "_Loader"]:
    with _naming(member):
        grid = read_grid(member, options, whole=False)
        # Only bars are streamed, and the first rows show whether these are bars.
        could_be_bars = not (grid.whole or options.table) and len(grid.rows[-1]) < WIDE
        head = _table_in(replace(grid, rows=grid.rows[:600]), options) if could_be_bars else None
        if not grid.whole and (head is None or not is_intraday(head) or grid.separator == " "):
            grid = read_grid(member, options, whole=True)
        table = _table_in(grid, options)
        if grid.separator in (",", " "):
            check_row_widths(table)
        markets = split_markets(table, member.stem, options)
        if not grid.whole and (len(markets) > 1 or options.symbol is not None):
            grid = read_grid(member, options, whole=True)
            markets = split_markets(_table_in(grid, options), member.stem, options)
    several = len(markets) > 1
    return {name: _Loader(member, grid, market, options, name if several else "") for name, market in markets.items()}


def _refuse(error: InputError) -> pd.DataFrame:
    raise error


def find_markets(
    path: str | os.PathLike[str], options: ReadOptions, wanted: list[str] | None = None, is_lenient: bool = False
) -> dict[str, Any]:
    """A loader for each market under `path`. Files that `wanted` does not need are not opened.

    With `is_lenient`, a file that cannot be read gives a market whose loader says why.
    """
    files = members(os.fspath(path))
    stems = {member.stem for member in files}
    if len(files) > 1 and (symbols := wanted_symbols(options)) and set(symbols) <= stems:
        files, options = [member for member in files if member.stem in symbols], replace(options, symbol=None)
    if wanted and set(wanted) <= stems:
        files = [member for member in files if member.stem in wanted]
    plain = {member.stem for member in files if not member.may_be_no_table}
    loaders: dict[str, Any] = {}
    for member in files:
        if member.may_be_no_table and member.stem in plain:  # the same data again, or notes on it
            continue
        try:
            found = _markets_in(member, options)
            if member.may_be_no_table and len(files) > 1:
                next(iter(found.values()))()
        except InputError as error:
            if not (member.may_be_no_table and plain):
                if not is_lenient:
                    raise
                loaders.setdefault(member.stem, partial(_refuse, error))
                continue
            warnings.warn(f"Passing over {error}", AlmsimWarning, stacklevel=3)
            continue
        if len(found) == 1 and member.stem in (wanted or ()):
            found = {member.stem: next(iter(found.values()))}
        for market in found.keys() & loaders.keys():
            raise InputError(f"Two files in {path} give the market {market!r}: rename or move one.")
        loaders |= found
    return loaders


def _options(settings: dict[str, Any]) -> ReadOptions:
    known = [entry.name for entry in fields(ReadOptions)]
    for name in sorted(settings.keys() - known):
        raise unknown("option", name, known)
    return ReadOptions(**settings)


def read_markets(path: str | os.PathLike[str], **options: Any) -> dict[str, pd.DataFrame]:
    """Read every market under a path.

    Parameters
    ----------
    path
        A folder, an archive, or a wide or long file of several series.
    **options
        The `data.*` settings: column, date_column, rv_column, rv_scale, kind, units, period, start, end,
        symbol, sheet, table, date_order, day_end, timezone, decimal, separator and encoding.

    Returns
    -------
    dict of pandas.DataFrame
        By market, each as from `read_returns`.

    Examples
    --------
    >>> list(almsim.read_markets("prices.csv"))
    ['prices']
    """
    return {market: load() for market, load in find_markets(path, _options(options)).items()}


def read_returns(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read log returns from a file of prices, returns or intraday bars.

    Parameters
    ----------
    path
        A file that holds one market, or from which `symbol` picks one.
    **options
        The `data.*` settings: column, date_column, rv_column, rv_scale, kind, units, period, start, end,
        symbol, sheet, table, date_order, day_end, timezone, decimal, separator and encoding.

    Returns
    -------
    pandas.DataFrame
        Indexed by date, with the column `return`, and `rv` where the file has realized variance.
        `attrs["description"]` says how the file was read.

    Examples
    --------
    >>> list(almsim.read_returns("prices.csv", start="2011"))
    ['return']
    """
    loaders = find_markets(path, _options(options))
    first, *others = loaders.values()
    if others and all(loader.member is first.member and loader.market.columns for loader in loaders.values()):
        names = ", ".join(repr(loader.market.columns[0].full_name) for loader in list(loaders.values())[:12])
        setting = "column" if first.market.table.neighbours else "symbol"
        raise InputError(
            f"{first.member.name}: it holds several markets, in the columns {names}. "
            f"Pick one with data.{setting}, or use read_markets."
        )
    if others:
        names = ", ".join(list(loaders)[:40])
        raise InputError(f"{path} holds several markets ({names}). Pick one with data.symbol, or use read_markets.")
    return first()
