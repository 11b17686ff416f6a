"""A request, and the cluster that starts when its first replication is missing."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from almsim.cluster.base import Executor
from almsim.cluster.connect import connect
from almsim.cluster.settings import Cluster
from almsim.errors import AlmsimWarning
from almsim.store.locate import is_surely_new
from almsim.store.reader import Store
from almsim.study.execution.in_process import MAX_REPLICATIONS, InProcessPolicy
from almsim.study.execution.observer import Observer
from almsim.study.execution.preparation import prepare_anywhere
from almsim.study.execution.run import run_study
from almsim.study.execution.signals import signals_raised
from almsim.study.experiment import Cell
from almsim.study.grid import Grid
from almsim.study.plan import Plan, Study, make_plan, prepare_here


@dataclass(frozen=True, eq=False)
class Request:
    study: Study
    cluster: Cluster
    location: str | None
    around: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext  # entered for the whole run


class Runner(contextlib.ExitStack):
    """Runs studies into one store on one cluster, and stops that cluster at the end."""

    def __init__(self, request: Request, observer: Observer, client: Any = None, wait: bool = False) -> None:
        super().__init__()
        self.study, self.location = request.study, request.location
        self._cluster, self._observer, self._client, self._wait = request.cluster, observer, client, wait
        self._is_local = client is None and self._cluster.kind == "local"
        self._executor = cache(self._connect)
        # A user's own code goes to workers however little there is, since there a crash costs only one replication.
        may_stay = client is None and self._cluster == Cluster() and bool(self.study.built_in)
        self._stay = InProcessPolicy(may_stay and not self.study.time_limit, self.study.experiment.warm_up)
        for market, source in self.study.sources.items():
            if "return" in source.arrays:
                observer.note(f"{market}: read {source.description}")
        if self.study.experiment.is_cold():
            observer.note("Code compiles on first use, which takes about 10 s. Later runs reuse it.")
        self.enter_context(request.around())
        self._caught = self.enter_context(signals_raised())

    def _connect(self) -> Executor:
        self._stay.end()
        experiment = self.study.experiment
        if self._is_local and not self.study.built_in:
            experiment.warm_up()
        preload = [type(experiment).__module__, "numba"] if self.study.built_in else []
        executor = self.enter_context(connect(self._cluster, self._client, self._observer.note, preload))
        if self._is_local and self.study.built_in and experiment.is_cold():
            experiment.warm_up()  # Meanwhile the workers start, and then they load what is compiled.
        return executor

    def prepare(self, study: Study, grid: Grid) -> list[Cell]:
        if self._client is None and self._cluster.kind == "serial":
            return prepare_here(study, grid)
        is_large = not study.experiment.runs_once and len(grid) * study.replications > MAX_REPLICATIONS
        fits_data = any("return" in source.arrays for source in study.sources.values())
        if self._is_local and study.built_in and is_large and fits_data and is_surely_new(self.location, study.name):
            self._executor()  # The workers start while the cells are prepared.
        return prepare_anywhere(self._executor, self._observer, study, grid)

    def run(self, study: Study) -> tuple[Plan, Store]:
        plan = make_plan(study, self.prepare)
        return plan, self.run_plan(plan)

    def run_plan(self, plan: Plan) -> Store:
        for note in plan.notes:
            if note.startswith("Warning: "):
                warnings.warn(note.removeprefix("Warning: "), AlmsimWarning, stacklevel=4)
            else:
                self._observer.note(note)
        store = run_study(plan, self.location, self._executor, self._observer, self._wait, self._caught, self._stay)
        self.location = store.files.location
        return store
