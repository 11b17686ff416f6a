"""Running studies."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.api.arguments import RAN, AnyExperiment, Results, code_for, location_of, observer_for, warned
from almsim.checks import check_count, check_number
from almsim.report.stored import Stored
from almsim.store.reader import Store
from almsim.study.results import results_tree, summary_of
from almsim.study.resuming import resuming_plan
from almsim.study.runner import Request, Runner
from almsim.study.sample_size import find_sample_size
from almsim.study.solver import SampleSize

if TYPE_CHECKING:
    pass


def run_request(
    request: Request, client: Any = None, progress: bool | None = None, wait: bool = False
) -> tuple[Stored, dict[str, Any]]:
    """The whole store afterwards, and the labels in it that the request asked for."""
    with Runner(request, observer_for(progress), client, wait) as runner:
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
    shown, asked_for = run_request(request, client, progress)
    warned(shown.select(asked_for))
    if not request.study.built_in:
        RAN[os.path.abspath(shown.store.files.location)] = Code(request.study.experiment, request.study.versions)
    return results_tree(shown.store, shown.summary)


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
    with Runner(request_from(experiment, overrides, settings), observer_for(progress), client) as runner:
        return find_sample_size(runner, power, least, most)


def resume_store(
    store: Results,
    overrides: Sequence[str] | None,
    client: Any,
    experiment: AnyExperiment | None,
    progress: bool | None,
    settings: Mapping[str, Any],
) -> Stored:
    from almsim.config.resumption import resumption

    opened = Store.open(location_of(store))
    code = code_for(store, opened, experiment, "resume")
    request, has_count = resumption(opened, code, overrides, settings)
    with Runner(request, observer_for(progress), client) as runner:
        finished = runner.run_plan(resuming_plan(opened, request.study, runner.prepare, has_count))
    return Stored(finished, summary_of(finished, code.experiment), code.experiment)


def resume(
    store: Results,
    overrides: Sequence[str] | None = None,
    client: Any = None,
    *,
    experiment: AnyExperiment | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> xr.DataTree:
    """Finish all that was asked of a store, and repair it, without the original command or data files.

    Parameters
    ----------
    store
        A path or URL, or results.
    experiment
        For a store of your own experiment: its YAML file or its class.
    overrides, client, progress, **settings
        As for `run`, but only `cluster`, `batch_size`, `time_limit`, `retry_failed`, `recompute`, `level`, and
        `replications`, which then holds for every cell.

    Returns
    -------
    xarray.DataTree
        The whole store, as `open_results` gives it.

    Examples
    --------
    >>> almsim.resume("sizes.zarr", cluster="serial").attrs["complete"]
    True
    """
    shown = warned(resume_store(store, overrides, client, experiment, progress, settings))
    return results_tree(shown.store, shown.summary)
