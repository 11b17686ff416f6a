"""Preparing the cells of many markets on the cluster."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from almsim.cluster.base import Executor, Lost, run_all
from almsim.schema.fields import Sources
from almsim.study.execution.observer import Observer
from almsim.study.experiment import Cell, Experiment
from almsim.study.grid import Grid
from almsim.study.plan import Study, prepare_cell, prepare_here

# With less than this left to do, starting or bothering a cluster gains nothing.
WORTH_SHARING_SECONDS = 3.0


def _prepare_market(experiment: Experiment, work: tuple[Grid, Sources], _: Callable[[], bool]) -> list[Cell]:
    grid, sources = work
    return [prepare_cell(experiment, settings, sources) for settings in grid]


def prepare_anywhere(executor: Callable[[], Executor], observer: Observer, study: Study, grid: Grid) -> list[Cell]:
    if not (study.experiment.prepares_on_workers and study.sources):
        return prepare_here(study, grid)
    by_market: dict[str, Grid] = defaultdict(list)
    for settings in grid:
        by_market[str(settings["market"])].append(settings)
    waiting, prepared = list(by_market), {}
    costs: list[float] = []
    # The first market's cost includes loading code.
    while waiting and (len(costs) < 3 or min(costs[1:]) * len(waiting) < WORTH_SHARING_SECONDS):
        began, market = time.perf_counter(), waiting.pop(0)
        prepared[market] = prepare_here(study, by_market[market])
        costs.append(time.perf_counter() - began)
    if waiting:
        observer.note(f"Preparing {len(waiting):,} more markets on the cluster.")
        task = partial(_prepare_market, study.experiment)
        work = [(by_market[market], {market: study.sources[market]}) for market in waiting]
        for market, cells in zip(waiting, run_all(executor(), task, work), strict=True):
            prepared[market] = prepare_here(study, by_market[market]) if isinstance(cells, Lost) else cells
    in_order = {market: iter(cells) for market, cells in prepared.items()}
    return [next(in_order[str(settings["market"])]) for settings in grid]
