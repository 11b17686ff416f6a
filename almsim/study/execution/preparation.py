"""Preparing the cells of many markets on the cluster. Preparing can be slow, since it often fits a model to data."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from almsim.cluster.base import Executor, LostBatch, run_all
from almsim.schema.fields import Sources
from almsim.study.execution.observer import Observer
from almsim.study.experiment import Cell, Experiment
from almsim.study.grid import Grid
from almsim.study.plan import Study, prepare_cell, prepare_in_process

# With less than this left to do, using a cluster gains nothing.
WORTH_SHARING_SECONDS = 3.0


def _prepare_market(experiment: Experiment, seed: int, work: tuple[Grid, Sources], _: Callable[[], bool]) -> list[Cell]:
    """Prepare one market's cells on a worker. The last argument, which asks a task to stop early, is not used."""
    grid, sources = work
    return [prepare_cell(experiment, settings, sources, seed) for settings in grid]


def prepare_by_market(get_executor: Callable[[], Executor], observer: Observer, study: Study, grid: Grid) -> list[Cell]:
    """Prepare the grid's cells market by market, and return them in the grid's order.

    The first markets are prepared in this process, which measures their cost. The rest go to the cluster if they
    would take long enough. A market whose worker dies is prepared in this process after all.
    """
    grids: dict[str, Grid] = defaultdict(list)
    for settings in grid:
        grids[str(settings["market"])].append(settings)
    waiting = list(grids)
    prepared = {}
    seconds: list[float] = []
    # The first market's time includes loading code, so it is left out of the forecast.
    while waiting and (len(seconds) < 3 or min(seconds[1:]) * len(waiting) < WORTH_SHARING_SECONDS):
        market = waiting.pop(0)
        began = time.perf_counter()
        prepared[market] = iter(prepare_in_process(study, grids[market]))
        seconds.append(time.perf_counter() - began)
    if waiting:
        observer.note(f"Preparing {len(waiting):,} more markets on the cluster.")
        work = [(grids[market], {market: study.sources[market]}) for market in waiting]
        results = run_all(get_executor(), partial(_prepare_market, study.experiment, study.seed), work)
        for market, cells in zip(waiting, results, strict=True):
            prepared[market] = iter(prepare_in_process(study, grids[market]) if isinstance(cells, LostBatch) else cells)
    return [next(prepared[str(settings["market"])]) for settings in grid]
