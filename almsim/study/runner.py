"""A request, and the cluster that starts when its first replication is missing."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from almsim.cluster.connect import connect
from almsim.cluster.executors import Executor
from almsim.cluster.settings import Cluster
from almsim.errors import AlmsimWarning
from almsim.store.reader import Store
from almsim.study.engine import run_study
from almsim.study.experiment import Cell
from almsim.study.grid import Grid
from almsim.study.observer import Observer
from almsim.study.plan import Plan, Study, make_plan, prepare_here
from almsim.study.preparation import prepare_anywhere
from almsim.study.signals import signals_raised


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
        self._executor = cache(self._connect)
        for market, source in self.study.sources.items():
            if "return" in source.arrays:
                observer.note(f"{market}: read {source.description}")
        if self.study.experiment.is_cold():
            observer.note("Code compiles on first use, which takes about 20 s. Later runs reuse it.")
        self.enter_context(request.around())
        self._caught = self.enter_context(signals_raised())

    def _connect(self) -> Executor:
        if self._client is None and self._cluster.kind == "local":
            self.study.experiment.warm_up()
        return self.enter_context(connect(self._cluster, self._client, self._observer.note))

    def prepare(self, study: Study, grid: Grid) -> list[Cell]:
        if self._client is None and self._cluster.kind == "serial":
            return prepare_here(study, grid)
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
        store = run_study(plan, self.location, self._executor, self._observer, self._wait, self._caught)
        self.location = store.files.location
        return store
