"""Looking at stores."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.api.arguments import (
    AnyExperiment,
    Location,
    Results,
    code_for,
    location_of,
    stored,
    warned,
    with_checked_view,
)
from almsim.checks import check_count, check_number
from almsim.errors import AlmsimWarning, InputError, unknown
from almsim.report.context import ReportContext
from almsim.schema.selection import select
from almsim.store.reader import Store
from almsim.study.analysis.contrasts import contrasts
from almsim.study.analysis.results import results_tree
from almsim.study.replay import replay_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Dims = str | Sequence[str] | None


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


def tables(
    store: Results,
    *,
    level: float | None = None,
    rows: Dims = None,
    columns: Dims = None,
    labels: Mapping[Any, str] | None = None,
    **selection: Any,
) -> "dict[str, DataFrame]":
    """The tables that the command line prints, unrounded.

    Parameters
    ----------
    store
        A path or URL, or results.
    level
        The nominal level, if it is not to be the run's.
    rows, columns
        Dimensions to put first among the rows, and dimensions to spread over the columns.
    labels
        Other words for variables, dimensions, their labels and tables' names: `{"sp500": "S&P 500"}`.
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
    from almsim.report.render.notebook import Tables

    layout = {"rows": rows, "columns": columns, "labels": labels}
    return Tables(warned(with_checked_view(stored(store, selection, _level(level), layout=layout))))


def _level(level: float | None) -> float | None:
    return None if level is None else check_number("level", level, 0, 1)


def contrasts_of(shown: ReportContext, along: str, reference: Any) -> xr.Dataset:
    differences = contrasts(shown.store, along, reference, shown.summary.attrs["level"])
    return select(differences, {name: wanted for name, wanted in shown.selection.items() if name in differences.coords})


def contrast(
    store: Results, along: str, reference: Any = None, *, level: float | None = None, **selection: Any
) -> xr.Dataset:
    """Differences of the statistics along a dimension, with Monte Carlo errors that use the pairing.

    Replications are paired by their number, and only those that both sides have count. That gains precision where
    the sides share samples: along `method`, or along one of the experiment's `estimation_settings`. Along any
    other setting the errors are those of independent samples.

    Parameters
    ----------
    store
        A path or URL, or results.
    along
        A setting that is a dimension, or a dimension of the fields.
    reference
        The label whose value is subtracted. By default the first.
    level
        The nominal level, if it is not to be the run's.
    **selection
        A label, or a list of labels, to keep along a dimension.

    Returns
    -------
    xarray.Dataset
        For each statistic NAME: the difference NAME, NAME_mcse, and NAME_count, the pairs behind it.

    Examples
    --------
    >>> float(almsim.contrast("sizes.zarr", along="test", reference="level")["rejection_rate"].sel(test="level")[0])
    0.0
    """
    return contrasts_of(warned(stored(store, selection, _level(level))), along, reference)


def plot(
    store: Results,
    *,
    experiment: AnyExperiment | None = None,
    x: Any = None,
    lines: Any = None,
    labels: Mapping[Any, str] | None = None,
    **selection: Any,
) -> "dict[str, Figure]":
    """The report's figures.

    Parameters
    ----------
    store
        A path or URL, or results.
    experiment
        The YAML file or the class of your own experiment, for its figures. What `run` returned needs none.
    x, lines
        The dimension along the horizontal axis, and that whose labels share a panel, in figures over the grid.
    labels
        Other words for variables, dimensions, their labels and tables' names: `{"sp500": "S&P 500"}`.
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
    from almsim.report.figures.collect import figures_of, missing_figures
    from almsim.report.render.notebook import Figures

    layout = {"x": x, "lines": lines, "labels": labels}
    shown = warned(with_checked_view(stored(store, selection, experiment=experiment, layout=layout)))
    if message := missing_figures(shown):
        warnings.warn(message, AlmsimWarning, stacklevel=2)
    return Figures(figures_of(shown))


def write_report(
    stores: Results | Sequence[Results],
    out: Location = "outputs/report",
    *,
    tables: "Mapping[str, DataFrame] | None" = None,
    experiment: AnyExperiment | None = None,
    level: float | None = None,
    rows: Dims = None,
    columns: Dims = None,
    x: Any = None,
    lines: Any = None,
    labels: Mapping[Any, str] | None = None,
    **selection: Any,
) -> Path:
    """Write a self-contained index.html, with its tables as LaTeX and CSV and its figures as PDF and PNG.

    Parameters
    ----------
    stores
        A path or URL, or results, or a list of them.
    out
        The folder to write. An index.html in it that is not a report is never replaced.
    tables
        DataFrames of your own, by title, for the top of the page.
    experiment, x, lines, labels
        As for `plot`.
    level, rows, columns
        As for `tables`.
    **selection
        A label, or a list of labels, to keep along a dimension, in each store that has it.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> almsim.write_report("sizes.zarr", "report").name
    'index.html'
    """
    layout = {"rows": rows, "columns": columns, "x": x, "lines": lines, "labels": labels}
    return report_of(stores, out, tables or {}, experiment, _level(level), layout, selection)


def report_of(
    stores: Results | Sequence[Results],
    out: Location,
    leading: "Mapping[str, DataFrame]",
    experiment: AnyExperiment | None,
    level: float | None,
    layout: Mapping[str, Any],
    selection: Mapping[str, Any],
) -> Path:
    from almsim.report.render.html_page import write_page

    if "://" in os.fspath(out):
        raise InputError(f"A report is written to a local folder, not to {os.fspath(out)}.")
    each = [stores] if isinstance(stores, str | os.PathLike | xr.DataTree | xr.Dataset) else stores
    whole = [stored(store, None, level, experiment, layout) for store in each]
    names = [str(name) for shown in whole for name in shown.summary.coords]
    for name in sorted(selection.keys() - set(names)):
        raise unknown("dimension", name, dict.fromkeys(names))
    for shown in whole[:1]:
        shown.view.check(dict.fromkeys(names))
    chosen = [
        shown.select({name: selection[name] for name in selection.keys() & shown.summary.coords.keys()})
        for shown in whole
    ]
    return write_page(chosen, Path(out), leading)
