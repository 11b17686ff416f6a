"""Looking at stores."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.api.arguments import AnyExperiment, Location, Results, code_for, location_of, stored, warned
from almsim.checks import check_count, check_number
from almsim.errors import AlmsimWarning, InputError
from almsim.store.reader import Store
from almsim.study.replay import replay_one
from almsim.study.results import results_tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def open_results(store: Results) -> xr.DataTree:
    """Open a store. The summary of one that is unfinished, or still being written, covers what is done now.

    Parameters
    ----------
    store
        A path or URL, or earlier results, whose store is opened afresh.

    Returns
    -------
    xarray.DataTree
        `replications`, read on demand, and `summary`, with the provenance as attributes. Damage draws a warning and
        is listed in `attrs["damage"]`; reading a damaged part raises `StoreError`.

    Examples
    --------
    >>> almsim.open_results("sizes.zarr")["replications"]["lr"].dims
    ('market', 'test', 'replication')
    """
    shown = warned(stored(location_of(store)))
    return results_tree(shown.store, shown.summary)


def replay(store: Results, replication: int = 0, *, experiment: AnyExperiment | None = None, **cell: Any) -> xr.Dataset:
    """Run one replication again.

    Parameters
    ----------
    store
        A path or URL, or results.
    replication
        Its number, from 0.
    experiment
        For a store of your own experiment: its YAML file or its class.
    **cell
        The cell's label along each dimension.

    Returns
    -------
    xarray.Dataset
        Its fields and its `sample`. `attrs["agreement"]` says how it compares with what is stored.

    Examples
    --------
    >>> almsim.replay("sizes.zarr", 2, test="memory").attrs["agreement"]
    'identical'
    """
    opened, number = Store.open(location_of(store)), check_count("replication", replication, 0, 10**9)
    code = code_for(store, opened, experiment, "replay")
    with code.in_use():
        return replay_one(opened, code.experiment, code.versions, number, cell)


def tables(store: Results, *, level: float | None = None, **selection: Any) -> "dict[str, DataFrame]":
    """The tables that the command line prints, unrounded.

    Parameters
    ----------
    store
        A path or URL, or results.
    level
        The nominal level, if it is not to be the run's.
    **selection
        A label, or a list of labels, to keep along a dimension.

    Returns
    -------
    dict of pandas.DataFrame
        By name. Each Monte Carlo standard error has a column of its own, whose heading ends in "s.e.".

    Examples
    --------
    >>> list(almsim.tables("sizes.zarr", test="memory")["size"])
    ['memory', 'memory s.e.']
    """
    from almsim.report.notebook import Tables

    return Tables(warned(stored(store, selection, None if level is None else check_number("level", level, 0, 1))))


def plot(store: Results, *, experiment: AnyExperiment | None = None, **selection: Any) -> "dict[str, Figure]":
    """The report's figures.

    Parameters
    ----------
    store
        A path or URL, or results.
    experiment
        The YAML file or the class of your own experiment, for its figures. What `run` returned needs none.
    **selection
        A label, or a list of labels, to keep along a dimension.

    Returns
    -------
    dict of matplotlib.figure.Figure
        By name. In a notebook the dict displays, and so does each figure.

    Examples
    --------
    >>> almsim.plot("sizes.zarr", test="memory")["lr-distribution"].savefig("lr.pdf")
    """
    from almsim.report.figures import figures_of, missing_figures
    from almsim.report.notebook import Figures

    shown = warned(stored(store, selection, experiment=experiment))
    if message := missing_figures(shown):
        warnings.warn(message, AlmsimWarning, stacklevel=2)
    return Figures(figures_of(shown))


def write_report(
    stores: Results | Sequence[Results],
    out: Location = "outputs/report",
    *,
    tables: "Mapping[str, DataFrame] | None" = None,
    experiment: AnyExperiment | None = None,
) -> Path:
    """Write a self-contained index.html, with its tables as LaTeX and CSV and its figures as PDF and PNG.

    Parameters
    ----------
    stores
        A path or URL, or results, or a list of them.
    out
        The folder to write.
    tables
        DataFrames of your own, by title, for the top of the page.
    experiment
        As for `plot`.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> almsim.write_report("sizes.zarr", "report").name
    'index.html'
    """
    from almsim.report.page import write_page

    if "://" in os.fspath(out):
        raise InputError(f"A report is written to a local folder, not to {os.fspath(out)}.")
    each = [stores] if isinstance(stores, str | os.PathLike | xr.DataTree | xr.Dataset) else stores
    return write_page([stored(store, experiment=experiment) for store in each], Path(out), tables or {})
