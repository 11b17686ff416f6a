"""Run local searches from many starts side by side, and keep the best one under each restriction.

The searches advance in lockstep. In each round, the kernel evaluates the trial points of all running searches, one in
each lane, and `iterate` then gives each search its next trial point. A lane that falls free goes to the next start.

There are two stages. *Exploration* tries every start in single precision, which is about three times as fast, and
prunes the searches that are unlikely to win. The winner under each restriction is then *polished* in double precision.

Several samples can share the lanes. A search is compared only with those of its own sample, which form a *group*, so
no sample affects another's result.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate

import numpy as np

from almsim._jit import compiled, inner
from almsim._types import Floats
from almsim.alm.params import GAMMA_NEG, GAMMA_POS, RESTRICTIONS, TIES, XI_POS
from almsim.estimation.kernel.layout import COORDINATES, GRADIENT, SAMPLE, SUM_LOG2_H, SUM_LOSS, fisher_row
from almsim.estimation.kernel.likelihood import LOG_2, Likelihood
from almsim.estimation.optimiser.starts import NO_BASE
from almsim.estimation.optimiser.trust_region import (
    MIN_SCALE,
    Search,
    advance,
    initialise,
    propose_trial,
    resume,
    search_type,
)
from almsim.estimation.options import EXTRAS, Options

# The searches of `sample` are those from index `first` up to `end`. They begin in order, and `n_started` have begun.
GROUP = np.dtype([("sample", "i8"), ("first", "i8"), ("end", "i8"), ("n_started", "i8")])
# The `lane` of a search that has stopped.
STOPPED = -1
# How many searches of a group run at once. They prune each other, so this must not depend on the processor.
MAX_CONCURRENT = 16
# A search has converged when its predicted gain in log-likelihood falls below the tolerance of its stage.
EXPLORE_TOLERANCE, POLISH_TOLERANCE = 2e-4, 1e-6
MAX_EVALUATIONS = 100
# A start that borrows from another search waits until that one's predicted gain is below this.
BASE_TOLERANCE = 2.0
# A search is pruned if PRUNE_FACTOR times its predicted gain would still leave it PRUNE_MARGIN behind another,
PRUNE_FACTOR, PRUNE_MARGIN = 5.0, 1.0
# or if it comes within this squared distance of a better one, measured with the Fisher matrix.
MERGE_DISTANCE = 1.0


@inner
def _penalised_value(search: Search, sums: Floats, n_days: int, soft_floor: float) -> float:
    """Return the log-likelihood in a search's lane, less any penalty (see `Options`), which its `sums` get too."""
    value = -0.5 * (LOG_2 * sums[SUM_LOG2_H, search.lane] + sums[SUM_LOSS, search.lane] + n_days)
    xi_pos = search.trial[XI_POS]
    if xi_pos < soft_floor:
        shortfall = math.log(soft_floor / xi_pos)
        value -= shortfall * shortfall
        # The sums hold twice the gradient and twice the curvature.
        sums[GRADIENT + XI_POS, search.lane] += 4 * shortfall / xi_pos
        sums[fisher_row(XI_POS, XI_POS, len(search.point)), search.lane] += 4 * (1 + shortfall) / (xi_pos * xi_pos)
    return float(value)


@inner
def _best_index(searches: Search, restriction: int) -> int:
    """Return the index of the search with the highest value under `restriction`, or -1 if there is none."""
    best = -1
    for index in range(len(searches)):
        if searches[index].restriction == restriction and (best < 0 or searches[index].value > searches[best].value):
            best = index
    return best


@inner
def _is_merging(search: Search, better: Search) -> bool:
    """Decide whether `search` is heading for the same optimum as `better`, and expects to gain nothing by it."""
    if not better.value + better.predicted_gain > search.value + search.predicted_gain - 0.1:
        return False
    distance = 0.0
    for i in range(len(search.point)):
        gap = search.trial[i] - better.trial[i]
        # The Fisher distance overlooks a gap in a flat direction, but from its far end a search may find a way up.
        if i <= GAMMA_NEG and abs(gap) > 0.02 + 0.25 * better.trial[i]:
            return False
        for j in range(len(search.point)):
            distance += gap * better.fisher[i, j] * (search.trial[j] - better.trial[j])
    return distance < MERGE_DISTANCE


@inner
def _should_stop(search: Search, started: Search, exploring: bool, tolerance: float) -> bool:
    """Decide whether a search has converged, has run too long, or can be pruned in view of the others in `started`."""
    if search.evaluations >= MAX_EVALUATIONS or not search.predicted_gain > tolerance:
        return True
    if exploring:
        optimistic_value = search.value + PRUNE_FACTOR * search.predicted_gain + PRUNE_MARGIN
        for other in started:
            if other.restriction == search.restriction and other.value > search.value:
                is_hopeless = search.evaluations > 1 and optimistic_value < other.value
                if is_hopeless or _is_merging(search, other):
                    return True
    return False


@inner
def _try_to_start(search: Search, started: Search, min_xi_pos: float) -> bool:
    """Start a search. Return False instead if it borrows from a search in `started` that is still far from its end."""
    if search.evaluations:  # It has been explored, and is now to be polished.
        resume(search)
        return True
    if search.base != NO_BASE:
        base = started[_best_index(started, search.base)]
        if not (base.predicted_gain < BASE_TOLERANCE or base.evaluations >= MAX_EVALUATIONS):
            return False
        for i in range(len(search.point)):
            if math.isnan(search.trial[i]):
                search.trial[i] = base.point[i]
    search.trial[XI_POS] = max(search.trial[XI_POS], min_xi_pos)
    initialise(search)
    return True


@compiled
def iterate(
    records: Search,
    groups: np.ndarray,
    exploring: bool,
    tolerance: float,
    n_days: int,
    soft_floor: float,
    sums: Floats,
    points: Floats,
) -> int:
    """Do one round: advance the running searches with `sums`, stop some, and start others.

    `records` holds the searches of all `groups`. The trial points of those that are then running are written into
    `points`, and their number is returned.
    """
    # From further below a soft floor, a search would take long to climb out of the penalty.
    min_xi_pos = 0.1 * soft_floor if exploring else 0.0
    n_points = 0
    for group in groups:
        searches = records[group.first : group.end]
        for search in searches[: group.n_started]:
            if search.lane != STOPPED:
                advance(search, _penalised_value(search, sums, n_days, soft_floor), sums)
                propose_trial(search)
        max_points = n_points + MAX_CONCURRENT
        for index, search in enumerate(searches):
            if index == group.n_started:  # It is the next in the queue.
                if n_points == max_points or not _try_to_start(search, searches[:index], min_xi_pos):
                    break
                group.n_started += 1
            elif search.lane == STOPPED or _should_stop(search, searches[: group.n_started], exploring, tolerance):
                search.lane = STOPPED
                continue
            search.lane = n_points
            n_points += 1
            points[SAMPLE, search.lane] = group.sample
            for i, coordinate in enumerate(search.trial):
                # For an offset, the search has u = 1 / (1 + gamma) and the kernel wants 1 / gamma.
                is_offset = GAMMA_POS <= i <= GAMMA_NEG
                points[COORDINATES + i, search.lane] = coordinate / (1 - coordinate) if is_offset else coordinate
    return n_points


@lru_cache(maxsize=64)
def _blank_searches(options: Options) -> Search:
    """Return a new search under each restriction. A tied coordinate takes the bounds of the one that it copies."""
    blanks = np.zeros(len(RESTRICTIONS), search_type(options.size))
    blanks["restriction"] = range(len(RESTRICTIONS))
    blanks["tied_to"] = [(*ties, *range(len(ties), options.size)) for ties in TIES.values()]
    blanks["lower"], blanks["upper"] = (bound[blanks["tied_to"]] for bound in options.bounds())
    blanks["min_scale"] = (*MIN_SCALE, *(EXTRAS[name].step for name in options.extra_names))
    return blanks


def ranking(searches: Search) -> tuple[np.ndarray, np.ndarray]:
    """Return the searches' indices by group, then by restriction, then from the best down. Flag those of the best."""
    contests = searches["group"] * len(RESTRICTIONS) + searches["restriction"]
    order = np.lexsort((-searches["value"], contests))
    return order, np.diff(contests[order], prepend=-1) > 0


class Multistart:
    """Runs local searches on the samples of a `Likelihood`.

    Its methods take tables of starts, which `starts` describes, and return arrays of finished search records.
    Searches end at the `tolerance`. One that is no tighter than that of exploration needs no double precision.
    """

    def __init__(self, likelihood: Likelihood, tolerance: float) -> None:
        self.tolerance = tolerance
        self.likelihood = likelihood
        self._needs_doubles = tolerance < EXPLORE_TOLERANCE
        self._blanks = _blank_searches(likelihood.options)

    def explore(self, starts: Mapping[int, Floats]) -> Search:
        """Search from each sample's table of starts in single precision, with pruning. Return all searches in order."""
        searches = self._new_searches(np.concatenate(list(starts.values())))
        searches["group"] = np.repeat(range(len(starts)), [len(table) for table in starts.values()])
        self._run(searches, {sample: len(table) for sample, table in starts.items()}, exploring=True)
        return searches

    def best_from(self, starts: Mapping[int, Floats]) -> Search:
        """Explore from each sample's table of starts, and polish the winners. All must cover the same restrictions.

        The result has a row for each sample in `starts`, and a column for each restriction. Under one that the tables
        do not cover, the value and the point are NaN.
        """
        searches = self.explore(starts)
        order, is_best = ranking(searches)
        winners = searches.take(order[is_best].reshape(len(starts), -1))
        if self._needs_doubles:
            self._run(winners.ravel(), dict.fromkeys(starts, winners.shape[1]), exploring=False)
        if winners.shape[1] == len(RESTRICTIONS):
            return winners
        best = self._blanks.take([range(len(RESTRICTIONS))] * len(starts))
        best["value"] = best["point"] = np.nan
        best[:, winners["restriction"][0]] = winners
        return best

    def polish(self, sample: int, restriction: int, points: Floats) -> Search:
        """Search from each row of `points` without pruning, and return all the searches."""
        searches = self._new_searches(np.column_stack([np.tile([restriction, NO_BASE], (len(points), 1)), points]))
        self._run(searches, {sample: len(points)}, exploring=False)
        return searches

    def _new_searches(self, starts: Floats) -> Search:
        searches = self._blanks.take(starts[:, 0].astype(int))
        searches["base"], searches["trial"] = starts[:, 1], starts[:, 2:]
        return searches

    def _run(self, searches: Search, sizes: Mapping[int, int], exploring: bool) -> None:
        """Run the searches until all have stopped. `sizes` counts them by sample, in order."""
        ends = zip(sizes, accumulate(sizes.values()), strict=True)
        groups = np.array([(sample, end - sizes[sample], end, 0) for sample, end in ends], GROUP)
        points = self.likelihood.blank_points(MAX_CONCURRENT * len(groups))
        sums = points  # A placeholder: nothing is running in the first round, so it is not read.
        tolerance = max(self.tolerance, EXPLORE_TOLERANCE) if exploring else self.tolerance
        settings = exploring, tolerance, self.likelihood.n_days, self.likelihood.options.soft_floor
        use_float32 = exploring or not self._needs_doubles
        while n_points := iterate(searches, groups, *settings, sums, points):
            sums = self.likelihood.sums(points, n_points, use_float32)
