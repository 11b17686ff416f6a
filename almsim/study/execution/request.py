"""The entry to the engine: a `Request` says what to run and where, and a `Runner` runs it."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any
from unicodedata import normalize

from almsim.cluster.base import Executor
from almsim.cluster.connect import connect
from almsim.cluster.settings import Cluster
from almsim.errors import InputError
from almsim.schema.labels import Label, tidy_labels
from almsim.store.locate import is_surely_new
from almsim.store.reader import Store
from almsim.store.storage.files import open_files
from almsim.study.execution.compiling import CompilesAhead
from almsim.study.execution.following import following_store
from almsim.study.execution.in_process import InProcessPolicy
from almsim.study.execution.observer import Observer
from almsim.study.execution.preparation import prepare_by_market
from almsim.study.execution.run import run_study, store_location
from almsim.study.execution.signals import raise_on_signals
from almsim.study.execution.streams import global_generators_kept
from almsim.study.experiment import Cell, Experiment, is_built_in
from almsim.study.grid import Grid
from almsim.study.plan import Plan, Spellings, Study, make_plan, prepare_in_process


@dataclass(frozen=True, eq=False)
class Request:
    """A study, the cluster to run it on, and the store for its results."""

    study: Study
    cluster: Cluster
    location: str | None  # of the store; None gives it a default name
    # The whole run happens inside this context, in which the user's own modules are sent to workers with the batches.
    code_context: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext


class Runner(contextlib.ExitStack):
    """Runs one or more studies into one store. Use it in a `with` block.

    The cluster starts only when there is work for it, and stops when the block ends. A Dask `client` takes the
    place of the request's cluster, and is left open. With `wait`, a run waits for another writer of the store.
    """

    def __init__(self, request: Request, observer: Observer, client: Any = None, wait: bool = False) -> None:
        super().__init__()
        self.study = study = request.study
        self.location = request.location
        self._observer = observer
        self._wait = wait
        self._cluster_kind = request.cluster.kind if client is None else "remote"
        self._get_executor = cache(lambda: self._connect(request.cluster, client))
        # Small jobs stay in this process only if the user has asked nothing of the cluster. A user's own code goes
        # to workers however little there is, because a crash there costs only one replication.
        has_default_cluster = client is None and request.cluster == Cluster()
        allow_in_process = has_default_cluster and is_built_in(study.experiment) and not study.time_limit
        self._in_process = InProcessPolicy(allow_in_process, study.experiment.warm_up)
        for market, source in study.sources.items():
            if "return" in source.arrays:
                observer.note(f"{market}: read {source.description}")
        self._compile_for_workers: Callable[[], None] = study.experiment.warm_up
        self._has_prepared = False
        self.enter_context(global_generators_kept())  # Dask draws from them too.
        self.enter_context(request.code_context())
        self._signals = self.enter_context(raise_on_signals())

    def _connect(self, cluster: Cluster, client: Any) -> Executor:
        """Start or join the cluster. While local workers start, compile the code that they will load."""
        self._in_process.is_allowed = False
        experiment = self.study.experiment
        preload = [type(experiment).__module__, "numba"] if self.study.built_in else []
        executor = self.enter_context(connect(cluster, client, self._observer.note, preload))
        if self._cluster_kind == "local":
            self._compile_for_workers()
        return executor

    def _compile_ahead(self, experiment: Experiment, settings: Cell, fits_data: bool) -> None:
        """If code has yet to be compiled for a cell with these settings, say so, and start on it."""
        is_cold = experiment.is_cold()
        if isinstance(experiment, CompilesAhead):
            self._in_process.warm_up = partial(experiment.load_code, settings)
            with contextlib.suppress(InputError):  # Preparing the cell will report a bad setting.
                is_cold |= experiment.must_compile(settings)
                if is_cold and self._cluster_kind == "local":
                    self.enter_context(experiment.compiling_on_a_spare_core(settings))
            if is_cold and self.study.built_in and not fits_data:  # Fitting the data compiles it too.
                self._compile_for_workers = self._in_process.warm_up
        if is_cold:
            self._observer.note("Code compiles on first use, which takes up to 10 s. Later runs reuse it.")

    def prepare(self, study: Study, grid: Grid) -> list[Cell]:
        """Prepare the grid's cells, on the cluster if the experiment allows it and there are many markets."""
        fits_data = bool(study.built_in) and any("return" in source.arrays for source in study.sources.values())
        if grid and not self._has_prepared:
            self._has_prepared = True
            self._compile_ahead(study.experiment, grid[0], fits_data)
        # Preparing is slow if it fits data. If local workers are sure to be needed, they can start meanwhile.
        needs_workers = self._cluster_kind == "local" and not self._in_process.accepts(len(grid) * study.nominal_count)
        if fits_data and needs_workers and is_surely_new(self.location, study.name):
            self._get_executor()
        if self._cluster_kind != "serial" and study.experiment.prepares_on_workers and study.sources:
            return prepare_by_market(self._get_executor, self._observer, study, grid)
        return prepare_in_process(study, grid)

    def run(self, study: Study) -> tuple[Plan, Store]:
        """Plan a study and run it. Return the plan and the store."""
        study = following_store(study, self.location)
        plan = make_plan(study, self.prepare)
        self.location = store_location(plan, self.location)  # Later studies go into the same store.
        if stored_as := _stored_spellings(plan, self.location):
            markets = stored_as.get("market", {})
            sources = {str(markets.get(name, name)): source for name, source in study.sources.items()}
            plan = make_plan(replace(study, sources=sources), self.prepare, stored_as)
        return plan, self.run_plan(plan)

    def run_plan(self, plan: Plan) -> Store:
        """Show the plan's notes and warnings, and compute what the store lacks of it."""
        for note in plan.notes:
            if isinstance(note, Warning):
                warnings.warn(note, stacklevel=4)
            else:
                self._observer.note(str(note))
        # A user's code runs in the driver only if all of the run does.
        is_elsewhere = self._cluster_kind != "serial" or bool(plan.study.time_limit)
        isolate_check = is_elsewhere and not is_built_in(plan.study.experiment)
        options = (self._wait, self._signals, self._in_process, isolate_check)
        return run_study(plan, self.location, self._get_executor, self._observer, *options)


def _stored_spellings(plan: Plan, location: str) -> Spellings:
    """Find the plan's labels that an older store has with a rounding error, as 0.30000000000000004 for 0.3.

    It may also have a market whose accents are decomposed, as in the name of a file from a Mac.
    A cell's random stream depends on its exact labels, so the store's are the ones to go on with.
    """
    store = Store.find(open_files(location))
    spellings: dict[str, dict[Label, Label]] = {}
    for name, stored in store.manifest.settings.items() if store else ():
        absent = set(plan.values.get(name, ())) - set(stored)
        for label, tidied in zip(stored, tidy_labels(stored), strict=True):
            if name == "market" and isinstance(label, str):
                tidied = normalize("NFC", label)
            if tidied in absent:
                spellings.setdefault(name, {})[tidied] = label
    return spellings
