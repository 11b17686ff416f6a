"""Reading users' files."""

import contextlib
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa

from almsim.data.bars import intraday_returns, is_intraday
from almsim.data.columns import check_row_widths, split_markets
from almsim.data.containers import Member, members
from almsim.data.daily import daily_returns
from almsim.data.grids import Grid, read_grid
from almsim.data.layout import Table, find_table
from almsim.data.oddities import warn_of_oddities, where_in
from almsim.data.options import ReadOptions
from almsim.errors import InputError, unknown

Loaders = dict[str, Callable[[], pd.DataFrame]]
_DAMAGE = (
    OSError,
    EOFError,
    KeyError,
    RuntimeError,
    ParseError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    pa.ArrowException,
)


@contextlib.contextmanager
def _naming(member: Member) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{member.name}: {error}") from error
    except _DAMAGE as error:
        raise InputError(f"{member.name}: it is damaged or cannot be read: {str(error)[:200]}") from error


def with_description(frame: pd.DataFrame, source: str, how: str) -> pd.DataFrame:
    if frame.empty:
        raise InputError("no returns are left: there are too few rows, or none between data.start and data.end.")
    dated = isinstance(frame.index, pd.DatetimeIndex)
    span = f"{frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}" if dated else "undated, oldest first"
    frame.attrs["description"] = f"{source}: {len(frame):,} returns, {span}; {how}"
    return frame


def _load(member: Member, grid: Grid, table: Table, options: ReadOptions) -> pd.DataFrame:
    with _naming(member):
        if is_intraday(table):
            frame, how = intraday_returns(member, grid, table, options)
            warn_of_oddities(frame["return"].to_numpy(), where_in(frame.index), member.name, from_prices=True)
        else:
            frame, how = daily_returns(table, options, member.name)
        return with_description(frame, member.name, how)


def _markets_in(member: Member, options: ReadOptions) -> Loaders:
    with _naming(member):
        grid = read_grid(member, options, whole=False)
        table = find_table(grid.rows, options)
        if not grid.whole and (not is_intraday(table) or grid.separator == " "):
            grid = read_grid(member, options, whole=True)
            table = find_table(grid.rows, options)
        if grid.separator in (",", " "):
            check_row_widths(table)
        tables = split_markets(table, member.stem, options)
        if not grid.whole and (len(tables) > 1 or options.symbol is not None):
            raise InputError("a large file of intraday bars must hold one market, without data.symbol.")
    return {market: partial(_load, member, grid, part, options) for market, part in tables.items()}


def find_markets(path: str | os.PathLike[str], options: ReadOptions, wanted: list[str] | None = None) -> Loaders:
    """A loader for each market under `path`. Files that `wanted` does not need are not opened."""
    files = members(os.fspath(path))
    if wanted and set(wanted) <= {member.stem for member in files}:
        files = [member for member in files if member.stem in wanted]
    loaders: Loaders = {}
    for member in files:
        found = _markets_in(member, options)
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
        A folder, an archive or a file of several symbols.
    **options
        The `data.*` settings: column, date_column, rv_column, rv_scale, kind, units, period, start, end,
        symbol, sheet, date_order, decimal, separator and encoding.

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
        symbol, sheet, date_order, decimal, separator and encoding.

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
    if len(loaders) > 1:
        names = ", ".join(list(loaders)[:40])
        raise InputError(f"{path} holds several markets ({names}). Pick one with data.symbol, or use read_markets.")
    return next(iter(loaders.values()))()
