"""Running studies and looking at their stores. The command line calls these too."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.checks import check_count, check_number
from almsim.designs import built_in
from almsim.errors import AlmsimWarning, InputError
from almsim.report.progress import Progress, in_notebook
from almsim.report.stored import Stored
from almsim.store.extension import same_code
from almsim.store.reader import Store
from almsim.study.dispatch import Observer
from almsim.study.experiment import Experiment
from almsim.study.replay import replay_one
from almsim.study.results import results_tree, summary_of
from almsim.study.runner import Request, Runner
from almsim.study.sample_size import find_sample_size
from almsim.study.solver import SampleSize

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from almsim.config.own_code import Code

Location = str | os.PathLike[str]
Results = Location | xr.DataTree
AnyExperiment = Location | Mapping[str, Any] | Experiment | type[Experiment]
# The code that this process ran into each store, so that the results of a run bring their own figures.
_RAN: dict[str, "Code"] = {}


def _observer(progress: bool | None) -> Observer:
    return Progress() if progress or (progress is None and in_notebook()) else Observer()


def _location(store: Results) -> str:
    location = store.attrs.get("store") if isinstance(store, xr.DataTree) else store
    if not isinstance(location, str | os.PathLike):
        raise InputError(
            f"Expected a store's path, or all that run or open_results gave, not a {type(store).__name__}."
        )
    return os.fspath(location)


def _code(store: Results, opened: Store, experiment: AnyExperiment | None) -> "Code | None":
    """A user's code, if the caller has handed it over. None ever runs on a store's say-so."""
    if experiment is None:
        code = _RAN.get(os.path.abspath(opened.files.location)) if isinstance(store, xr.DataTree) else None
        return code if code and same_code(opened.manifest, code.versions) else None
    from almsim.config.keywords import config_from
    from almsim.config.own_code import code_of, instance_of
    from almsim.config.request import code_in

    given = instance_of(experiment)
    return code_of(given) if isinstance(given, Experiment) else code_in(config_from(given))


def stored(
    store: Results,
    selection: Mapping[str, Any] | None = None,
    level: float | None = None,
    experiment: AnyExperiment | None = None,
) -> Stored:
    """A store ready to be shown. Results that were cut down with `sel` stay so."""
    opened, selection = Store.open(_location(store)), dict(selection or {})
    if experiment is not None and "experiment" in opened.manifest.settings:
        selection["experiment"], experiment = experiment, None
    code = None if opened.manifest.built_in else _code(store, opened, experiment)
    if code and code.experiment.fields.keys() != opened.manifest.fields.keys():
        code = None  # A report may cover the stores of several experiments.
    behind = code.experiment if code else built_in(opened.manifest.design)
    if not isinstance(store, xr.DataTree):
        return Stored(opened, summary_of(opened, behind, level), behind).select(selection)
    given = store["summary"].to_dataset()
    labels = {axis: given[axis].values.ravel().tolist() for axis in opened.manifest.axes if axis in given.coords}
    is_whole = level is None and all(dim in given.dims for dim in (*opened.manifest.axes, *opened.manifest.dimensions))
    summary = given if is_whole else summary_of(opened, behind, level)
    return Stored(opened, summary, behind).select(labels).select(selection)


def run_request(
    request: Request, client: Any = None, progress: bool | None = None, wait: bool = False
) -> tuple[Stored, dict[str, Any]]:
    """The whole store afterwards, and the labels in it that the request asked for."""
    with Runner(request, _observer(progress), client, wait) as runner:
        plan, store = runner.run(request.study)
    experiment = request.study.experiment
    asked_for = {axis: plan.values[axis] for axis in store.manifest.axes}
    return Stored(store, summary_of(store, experiment), experiment), asked_for


def run(
    experiment: AnyExperiment,
    overrides: Sequence[str] | None = None,
    client: Any = None,
    *,
    progress: bool | None = None,
    **settings: Any,
) -> xr.DataTree:
    """Run an experiment, or go on with it: only what its store lacks is computed.

    Parameters
    ----------
    experiment
        A built-in experiment's name, a YAML file, a subclass of `Experiment` or an instance of one,
        or a whole config as a dict, such as `results.attrs["runs"][-1]["config"]`.
    overrides
        Settings as the command line takes them, such as `["design.market=dax"]`.
    client
        A Dask client to use in place of `cluster`. It is left open.
    progress
        Whether to show progress and how the data was read. By default only in a notebook.
    **settings
        Any key of the config, such as `replications`, `precision`, `seed`, `level` or `store`. `design` is a
        dict, in which a list becomes a dimension. `cluster` is a name, or a dict with its `kind` and settings.
        `data` holds log returns (a Series, an array, or a DataFrame or dict of markets, whose missing values
        are skipped), or is a path, or a dict of the `data.*` settings.

    Returns
    -------
    xarray.DataTree
        The whole store, as `open_results` gives it.

    Examples
    --------
    >>> results = almsim.run("nullsize", design={"market": "dax", "n": 500}, replications=19, cluster="serial")
    >>> results["summary"]["rejection_rate"].dims
    ('market', 'test')
    """
    from almsim.config.keywords import request_from
    from almsim.config.own_code import Code

    request = request_from(experiment, overrides, settings)
    shown, _ = run_request(request, client, progress)
    if not request.study.built_in:
        _RAN[os.path.abspath(shown.store.files.location)] = Code(request.study.experiment, request.study.versions)
    return results_tree(shown.store, shown.summary)


def open_results(store: Results) -> xr.DataTree:
    """Open a store. The summary of one that is unfinished, or still being written, covers what is done now.

    Parameters
    ----------
    store
        A path or URL, or earlier results, whose store is opened afresh.

    Returns
    -------
    xarray.DataTree
        `replications`, read on demand, and `summary`, with the provenance as attributes.

    Examples
    --------
    >>> almsim.open_results("sizes.zarr")["replications"]["lr"].dims
    ('market', 'test', 'replication')
    """
    opened = Store.open(_location(store))
    return results_tree(opened, summary_of(opened, built_in(opened.manifest.design)))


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
    opened = Store.open(_location(store))
    number = check_count("replication", replication, 0, 10**9)
    if code := _code(store, opened, experiment):
        with code.in_use():
            return replay_one(opened, code.experiment, code.versions, number, cell)
    if own := built_in(opened.manifest.design):
        return replay_one(opened, own, [own.version], number, cell)
    raise InputError(
        f"A store never runs code by itself: to replay {opened.manifest.experiment}, give experiment=FILE.yaml."
    )


def required_sample_size(
    experiment: AnyExperiment = "power",
    overrides: Sequence[str] | None = None,
    client: Any = None,
    *,
    power: float = 0.8,
    min_n: int = 250,
    max_n: int = 64_000,
    progress: bool | None = None,
    **settings: Any,
) -> SampleSize:
    """Find the `design.n` at which an experiment's `rejection_rate` reaches a power.

    Parameters
    ----------
    experiment, overrides, client, progress, **settings
        As for `run`. The design must be one test in one cell.
    power
        The rejection rate to reach.
    min_n, max_n
        The least and the greatest length to try.

    Returns
    -------
    SampleSize
        `n`, its 95% Monte Carlo interval from `low` to `high`, the `evaluations`, and the `store` that keeps them.

    Examples
    --------
    >>> found = almsim.required_sample_size(design={"delta": 1.0}, replications=40, cluster="serial")
    >>> found.low <= found.n
    True
    """
    from almsim.config.keywords import request_from

    power, least = check_number("power", power, 0, 1), check_count("min_n", min_n, 2)
    most = check_count("max_n", max_n, least + 1)
    with Runner(request_from(experiment, overrides, settings), _observer(progress), client) as runner:
        return find_sample_size(runner, power, least, most)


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

    return Tables(stored(store, selection, None if level is None else check_number("level", level, 0, 1)))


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

    shown = stored(store, selection, experiment=experiment)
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

    each = [stores] if isinstance(stores, str | os.PathLike | xr.DataTree | xr.Dataset) else stores
    return write_page([stored(store, experiment=experiment) for store in each], Path(out), tables or {})
