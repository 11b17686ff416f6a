"""Many searches on one series, side by side: explore in single precision, finish in double."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim._jit import compiled
from almsim.estimation.kernel import FISHER, GRADIENT, ROWS, lane_value, sweep
from almsim.estimation.lanes import DOUBLE_LANES, SINGLE_LANES
from almsim.estimation.trust_region import SEARCH, Search, advance, begin
from almsim.model.params import Floats

# A search stops when its model promises less log-likelihood than this.
EXPLORED, FINISHED = 2e-4, 1e-6
MOST_PASSES = 100
# Later starts are built on a search once it promises less than this.
NEAR_BASE = 2.0
# A search is dropped within this squared Fisher distance of a better one,
MERGE = 1.0
# or when HOPE times its promise would still leave it MARGIN behind.
HOPE, MARGIN = 5.0, 1.0


@compiled
def _place(searches: Search, running: NDArray[np.int64], points: NDArray[Any]) -> int:
    """Put each running search's trial in its lane, and count the lanes in use."""
    busy = 0
    for lane in range(len(running)):
        if running[lane] >= 0:
            search = searches[running[lane]]
            for i in range(5):
                points[i, lane] = search.trial[i] if i < 3 else search.trial[i] / (1 - search.trial[i])
            busy += 1
    return busy


@compiled
def _take_in(search: Search, totals: Floats, lane: int, count: int, soft_floor: float) -> None:
    """Advance a search on its lane's results, less the penalty log(soft_floor / xi_pos)^2 below that floor."""
    value, xi = lane_value(totals, lane, count), search.trial[1]
    if xi < soft_floor:
        shortfall = math.log(soft_floor / xi)
        value -= shortfall * shortfall
        # The totals hold twice the gradient and twice the curvature.
        totals[GRADIENT + 1, lane] += 4 * shortfall / xi
        totals[FISHER + 2, lane] += 4 * (1 + shortfall) / (xi * xi)
    advance(search, value, totals, lane)


@compiled
def _best(searches: Search, restriction: int, launched: int) -> int:
    best = -1
    for index in range(launched):
        if searches[index].restriction == restriction and (best < 0 or searches[index].value > searches[best].value):
            best = index
    return best


@compiled
def _heads_for(search: Search, leader: Search) -> bool:
    """Whether the next point of `search` lies where the better search `leader` already is."""
    distance = 0.0
    for i in range(5):
        gap = search.trial[i] - leader.trial[i]
        # A flat direction counts too: from its far end a search may find a way up.
        if abs(gap) > 0.02 + 0.25 * leader.trial[i]:
            return False
        for j in range(5):
            distance += gap * leader.fisher[i, j] * (search.trial[j] - leader.trial[j])
    return distance < MERGE


@compiled
def _is_redundant(searches: Search, index: int, launched: int) -> bool:
    search = searches[index]
    for other in range(launched):
        leader = searches[other]
        if leader.restriction == search.restriction and leader.value > search.value:
            if search.passes > 1 and search.value + HOPE * search.promise + MARGIN < leader.value:
                return True
            if leader.value + leader.promise > search.value + search.promise - 0.1 and _heads_for(search, leader):
                return True
    return False


@compiled
def explore(
    squares: Floats,
    p: float,
    series: Floats,
    balanced: bool,
    soft_floor: float,
    lower: Floats,
    upper: Floats,
    starts: Floats,
) -> tuple[Search, int, int]:
    """Search from each row of `starts`; return each restriction's best search, and the passes and sweeps spent.

    A row is (restriction, base, five coordinates). Where a coordinate is NaN it comes from the best
    point so far under the restriction `base`. A lane takes the next row as soon as it is free.
    """
    singles = squares.astype(np.float32)
    searches = np.zeros(len(starts), SEARCH)
    points, totals = np.full((5, SINGLE_LANES), 0.1, np.float32), np.empty((ROWS, SINGLE_LANES))
    running, start = np.full(SINGLE_LANES, -1), np.empty(5)
    launched = passes = sweeps = 0
    while True:
        for lane in range(SINGLE_LANES):
            if running[lane] < 0 and launched < len(starts):
                base = _best(searches, int(starts[launched, 1]), launched)
                if base < 0 or searches[base].promise < NEAR_BASE or searches[base].passes >= MOST_PASSES:
                    for i in range(5):
                        given = starts[launched, 2 + i]
                        start[i] = searches[base].point[i] if np.isnan(given) else given
                    start[1] = max(start[1], 0.1 * soft_floor)  # From further down, the penalty takes long to climb.
                    begin(searches[launched], int(starts[launched, 0]), start, lower, upper)
                    running[lane] = launched
                    launched += 1
        busy = _place(searches, running, points)
        if not busy:
            break
        sweep(singles, points, p, series, balanced, totals)
        passes, sweeps = passes + busy, sweeps + 1
        for lane in range(SINGLE_LANES):
            if running[lane] >= 0:
                _take_in(searches[running[lane]], totals, lane, len(squares), soft_floor)
        for lane in range(SINGLE_LANES):
            if running[lane] >= 0:
                search = searches[running[lane]]
                stopped = not search.promise > EXPLORED or search.passes >= MOST_PASSES
                if stopped or _is_redundant(searches, running[lane], launched):
                    running[lane] = -1
    best = np.zeros(4, SEARCH)
    for restriction in range(4):
        best[restriction] = searches[max(_best(searches, restriction, launched), 0)]
    return best, passes, sweeps


@compiled
def finish(squares: Floats, p: float, balanced: bool, soft_floor: float, searches: Search) -> None:
    """Run each search to convergence in double precision, from its `trial`."""
    points, totals = np.full((5, DOUBLE_LANES), 0.1), np.empty((ROWS, DOUBLE_LANES))
    running, exact_power = np.full(DOUBLE_LANES, -1), np.empty(0)
    launched = 0
    while True:
        for lane in range(DOUBLE_LANES):
            if running[lane] < 0 and launched < len(searches):
                search = searches[launched]
                search.passes, search.value, search.radius = 0, -np.inf, max(search.radius, 0.3)
                running[lane] = launched
                launched += 1
        busy = _place(searches, running, points)
        if not busy:
            return
        sweep(squares, points, p, exact_power, balanced, totals)
        for lane in range(DOUBLE_LANES):
            if running[lane] >= 0:
                search = searches[running[lane]]
                _take_in(search, totals, lane, len(squares), soft_floor)
                if not search.promise > FINISHED or search.passes >= MOST_PASSES:
                    running[lane] = -1


@compiled
def restart(searches: Search, index: int, restriction: int, start: Floats, lower: Floats, upper: Floats) -> None:
    begin(searches[index], restriction, start, lower, upper)
