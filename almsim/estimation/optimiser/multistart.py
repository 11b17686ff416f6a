"""Many searches side by side: explore in single precision, finish in double."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from almsim._jit import compiled, inner
from almsim._types import Floats
from almsim.estimation.kernel.layout import EXCESS, FISHER, GRADIENT, SAMPLE
from almsim.estimation.kernel.likelihood import LOG_2, Squares, blank_points
from almsim.estimation.optimiser.trust_region import SEARCH, Search, advance, begin, resume
from almsim.estimation.options import Options

# One sample's searches are a team: a row with the sample, the span of its searches, and how many have begun.
OWNER, FIRST, END, LAUNCHED = range(4)
# Searches of a team that run at once. It is the same on every processor, since they learn from each other.
MAX_CONCURRENT = 16
# A search stops when its model promises less log-likelihood than this.
EXPLORED, FINISHED = 2e-4, 1e-6
MAX_PASSES = 100
# Later starts are built on a search once it promises less than this.
NEAR_BASE = 2.0
# A search is dropped within this squared Fisher distance of a better one,
MERGE = 1.0
# or when PRUNE_FACTOR times its promise would still leave it MARGIN behind.
PRUNE_FACTOR, MARGIN = 5.0, 1.0


@inner
def _take_in(search: Search, totals: Floats, count: int, soft_floor: float) -> None:
    """Advance a search on its lane's results, less the penalty log(soft_floor / xi_pos)^2 below that floor."""
    lane, xi = search.lane, search.trial[1]
    value = -0.5 * (LOG_2 * totals[0, lane] + totals[EXCESS, lane] + count)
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


@inner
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


@inner
def _is_redundant(searches: Search, index: int, launched: int) -> bool:
    search = searches[index]
    for other in range(launched):
        leader = searches[other]
        if leader.restriction == search.restriction and leader.value > search.value:
            if search.passes > 1 and search.value + PRUNE_FACTOR * search.promise + MARGIN < leader.value:
                return True
            if leader.value + leader.promise > search.value + search.promise - 0.1 and _heads_for(search, leader):
                return True
    return False


@inner
def _launch(searches: Search, index: int, least_xi: float, lower: Floats, upper: Floats) -> bool:
    """False if the search has to wait for its base."""
    search = searches[index]
    if search.passes:
        resume(search)
        return True
    base = _best(searches, search.base, index)
    if base >= 0 and not (searches[base].promise < NEAR_BASE or searches[base].passes >= MAX_PASSES):
        return False
    for i in range(5):
        if math.isnan(search.trial[i]):
            search.trial[i] = searches[base].point[i]
    search.trial[1] = max(search.trial[1], least_xi)
    begin(search, lower, upper)
    return True


@inner
def _goes_on(searches: Search, index: int, launched: int, use_float32: bool) -> bool:
    search = searches[index]
    if search.passes >= MAX_PASSES or not search.promise > (EXPLORED if use_float32 else FINISHED):
        return False
    return not (use_float32 and _is_redundant(searches, index, launched))


@compiled
def take_turn(
    every_search: Search,
    teams: NDArray[np.int64],
    use_float32: bool,
    count: int,
    soft_floor: float,
    lower: Floats,
    upper: Floats,
    totals: Floats,
    points: Floats,
) -> int:
    """Take in `totals`, end and launch searches, put the next trials into `points`, and count them."""
    # From further down, a soft floor's penalty takes long to climb.
    least_xi, used = 0.1 * soft_floor * use_float32, 0
    for team in range(len(teams)):
        searches, launched, before = every_search[teams[team, FIRST] : teams[team, END]], teams[team, LAUNCHED], used
        for index in range(launched):
            if searches[index].lane >= 0:
                _take_in(searches[index], totals, count, soft_floor)
        for index in range(len(searches)):
            search = searches[index]
            if index == launched:
                if used - before == MAX_CONCURRENT or not _launch(searches, index, least_xi, lower, upper):
                    break
                launched += 1
            elif search.lane < 0 or not _goes_on(searches, index, launched, use_float32):
                search.lane = -1
                continue
            search.lane, points[SAMPLE, used] = used, teams[team, OWNER]
            for i in range(5):
                points[i, used] = search.trial[i] if i < 3 else search.trial[i] / (1 - search.trial[i])
            used += 1
        teams[team, LAUNCHED] = launched
    return used


def _searches_from(starts: Floats) -> Search:
    searches = np.zeros(len(starts), SEARCH)
    searches["restriction"], searches["base"], searches["trial"] = starts[:, 0], starts[:, 1], starts[:, 2:]
    return searches


class Multistart:
    """Searches on up to CHOICES samples of one length. They share lanes, and nothing else.

    `explored` lists how many points each turn of exploring has tried.
    """

    def __init__(self, samples: Sequence[Floats], options: Options) -> None:
        self.squares, self._p, self._balanced = Squares(samples), options.p, options.start == "balanced"
        self._problem = self.squares.count, options.soft_floor, *options.bounds()
        self.explored: list[int] = []

    def best_from(self, starts: Mapping[int, Floats]) -> Search:
        """For each sample in `starts`, a row with each restriction's best search.

        A start is (restriction, base, five coordinates). Where a coordinate is NaN it comes from the best point so
        far under the restriction `base`. Starts begin in their order, as room comes free.
        """
        ends = list(accumulate(map(len, starts.values())))
        spans = list(pairwise([0, *ends]))
        searches = _searches_from(np.concatenate(list(starts.values())))
        self._run(searches, dict(zip(starts, spans, strict=True)), use_float32=True)
        winners = [
            first + max(_best(searches[first:end], each, end - first), 0) for first, end in spans for each in range(4)
        ]
        best = searches.take(winners)
        self._run(best, {sample: (4 * row, 4 * row + 4) for row, sample in enumerate(starts)}, use_float32=False)
        return best.reshape(-1, 4)

    def climb(self, sample: int, restriction: int, points: Floats) -> Search:
        """A search from each point, in double precision and with none cut short."""
        searches = _searches_from(np.column_stack([np.tile([restriction, -1], (len(points), 1)), points]))
        self._run(searches, {sample: (0, len(points))}, use_float32=False)
        return searches

    def _run(self, searches: Search, spans: Mapping[int, tuple[int, int]], use_float32: bool) -> None:
        teams = np.array([(sample, *span, 0) for sample, span in spans.items()], np.int64)
        totals = points = blank_points(MAX_CONCURRENT * len(teams))  # The first turn has no totals to read.
        while used := take_turn(searches, teams, use_float32, *self._problem, totals, points):
            totals = self.squares.totals(points, used, self._p, self._balanced, use_float32)
            if use_float32:
                self.explored.append(used)
