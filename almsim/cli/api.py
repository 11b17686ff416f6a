"""The Python functions that run studies and open their stores."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.designs import built_in
from almsim.errors import InputError
from almsim.study import results
from almsim.study.clusters import connect
from almsim.study.dispatch import Observer
from almsim.study.engine import run_study
from almsim.study.executors import Executor
from almsim.study.experiment import Experiment
from almsim.study.plan import Plan, Study, make_plan
from almsim.study.selection import select
from almsim.study.solver import Evaluation, SampleSize, solve
from almsim.study.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from almsim.report.stored import Stored

Location = str | os.PathLike[str]


class Runner:
    """A checked request and its cluster, which starts when the first replication is missing."""

    def __init__(self, overrides: Sequence[str], client: Any, observer: Observer, stack: contextlib.ExitStack) -> None:
        from almsim._jit import is_cold
        from almsim.cli.config import compose
        from almsim.cli.request import cluster_of, study_of
        from almsim.estimation.multistart import explore

        config = compose(overrides)
        self.cluster, self.study, self.location = cluster_of(config), study_of(config), config["store"]
        self._client, self._observer, self._stack = client, observer, stack
        self._executor = cache(self._connect)
        for market, source in self.study.sources.items():
            if "return" in source.arrays:
                observer.note(f"{market}: read {source.description}")
        if self.study.built_in and self.study.name != "frontier" and is_cold(explore):
            observer.note("The estimator compiles on first use, which takes about 20 s. Later runs reuse it.")

    def _connect(self) -> Executor:
        if self._client is None and self.cluster.kind == "local":
            self.study.experiment.warm_up()
        return self._stack.enter_context(connect(self.cluster, self._client, self._observer.note))

    def run(self, study: Study) -> tuple[Plan, Store]:
        plan = make_plan(study)
        for note in plan.notes:
            self._observer.note(note)
        store = run_study(plan, self.location, self._executor, self._observer)
        self.location = store.files.location
        return plan, store


@contextlib.contextmanager
def runner(overrides: Sequence[str], client: Any = None, progress: bool = False) -> Iterator[Runner]:
    from almsim.cli.terminal import Progress

    with contextlib.ExitStack() as stack:
        yield Runner(overrides, client, Progress() if progress else Observer(), stack)


def _arguments(experiment: Location, overrides: Sequence[str] | None) -> list[str]:
    if isinstance(overrides, str) or not all(isinstance(each, str) for each in overrides or ()):
        raise InputError('overrides must be a list of texts, such as ["replications=199"].')
    return [f"experiment={os.fspath(experiment)}", *(overrides or ())]


def summariser(store: Store) -> Experiment | None:
    """Only almsim's own code ever runs on a store's say-so."""
    return built_in(store.manifest.experiment) if store.manifest.built_in else None


def run(
    experiment: Location, overrides: Sequence[str] | None = None, client: Any = None, *, progress: bool = False
) -> xr.DataTree:
    """Run an experiment, named or given as a YAML file, and return its whole store as `open_results` does.

    `overrides` are the command line's settings. A Dask `client` is used in place of `cluster`, and left open.
    """
    with runner(_arguments(experiment, overrides), client, progress) as request:
        _, store = request.run(request.study)
    return results.results_tree(store, request.study.experiment)


def open_results(store: Location) -> xr.DataTree:
    """A store's `replications`, read on demand, and its `summary`, with the provenance as attributes.

    The summary of a store that is unfinished, or still being written, covers what is done now.
    """
    opened = Store.open(store)
    return results.results_tree(opened, summariser(opened))


def replay(store: Location, replication: int = 0, *, experiment: Location | None = None, **cell: Any) -> xr.Dataset:
    """Run one replication again, and return its results and its `sample`. Name the cell by its labels.

    For a store of your own experiment, `experiment` is its YAML file.
    """
    from almsim.model.params import check_count

    opened = Store.open(store)
    if experiment is None:
        code = summariser(opened)
    else:
        from almsim.cli.config import compose
        from almsim.cli.own_code import load_experiment

        config = compose(_arguments(experiment, ()))
        code = load_experiment(config["code"]) if config["code"] else built_in(config["name"])
    if code is None:
        raise InputError(
            f"A store never runs code by itself: to replay {opened.manifest.experiment}, give experiment=FILE.yaml."
        )
    return results.replay(opened, code, check_count("replication", replication, 0, 10**9), cell)


def required_sample_size(
    experiment: Location = "power",
    overrides: Sequence[str] | None = None,
    client: Any = None,
    *,
    power: float = 0.8,
    min_n: int = 250,
    max_n: int = 64_000,
    progress: bool = False,
) -> SampleSize:
    """The `design.n` at which an experiment's `rejection_rate` reaches `power`, with a 95% interval.

    The evaluations are kept in a store, along the dimension `n`.
    """
    from almsim.model.params import check_count, check_number

    power, least = check_number("power", power, 0, 1), check_count("min_n", min_n, 2)
    most = check_count("max_n", max_n, least + 1)
    with runner(_arguments(experiment, overrides), client, progress) as request:
        study = request.study
        if "n" not in study.design or "rejection_rate" not in study.experiment.statistics:
            raise InputError(f"The solver needs design.n and the statistic rejection_rate, and {study.name} lacks one.")
        statistic = study.experiment.statistics["rejection_rate"]
        swept = [name for name, value in study.design.items() if isinstance(value, list) and value[1:] and name != "n"]
        if swept or study.experiment.fields[statistic.of].dims:
            raise InputError(
                f"The solver needs one test in one cell, but {study.name} varies {', '.join(swept) or 'the test'}."
            )

        def evaluate(lengths: list[int]) -> list[Evaluation]:
            plan, store = request.run(replace(study, design={**study.design, "n": lengths}))
            summary = select(results.summary_of(store, None), {axis: plan.values[axis] for axis in store.manifest.axes})
            rates, counts = (summary[name].values.ravel().tolist() for name in ("rejection_rate", "done"))
            if 0 in counts:
                raise InputError(
                    f"Every replication failed at n = {lengths[counts.index(0)]:,}: see `show {request.location}`."
                )
            return list(zip(lengths, rates, counts, strict=True))

        return replace(solve(evaluate, power, least, most), store=request.location)


def stored(location: Location, selection: dict[str, Any] | None = None, level: float | None = None) -> "Stored":
    from almsim.report.stored import Stored

    store = Store.open(location)
    return Stored(store, results.summary_of(store, summariser(store), level)).select(selection or {})


def plot(store: Location, **selection: Any) -> "dict[str, Figure]":
    """The report's figures for a store, or for a selection of its cells, as matplotlib figures by name."""
    from almsim.report.figures import figures_of

    return {plot.name: plot.figure for plot in figures_of(stored(store, selection))}


def write_report(
    stores: Location | Sequence[Location],
    out: Location = "outputs/report",
    *,
    tables: "Mapping[str, DataFrame] | None" = None,
) -> Path:
    """Write index.html, with its tables and figures as files beside it, and return its path.

    `tables` are your own, by title, for the top of the page.
    """
    from almsim.report.page import write_page

    locations = [stores] if isinstance(stores, str | os.PathLike) else stores
    return write_page([stored(location) for location in locations], Path(out), tables or {})
