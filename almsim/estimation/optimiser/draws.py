"""The search for the optima of bootstrap draws under a t likelihood.

It does a fraction of the global search's work. A test needs only its null and the full model. A t likelihood has few
modes, and they differ in the five parameters of the variance far more than in the mean, the tails or the trend. So:

1. The null is fitted roughly, from the optimum of the series that the draw imitates.
2. The mean, df and the trend are held there, and the variance's parameters are *scanned* from several starts, with a
   symmetric t. Such a pass of the kernel costs a third of a whole one.
3. The best modes of the scan are fitted in full.

All of it is in single precision, which gives a log-likelihood to about 0.001.

A draw's search never depends on another draw. The starts are those that most often reached the global search's
optima, in draws from the fits of real series.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from almsim._types import Floats
from almsim.alm.params import FULL, JOINT, LEVEL, MEMORY, MU, OFFSETS
from almsim.estimation.kernel.likelihood import Likelihood, VarianceLikelihood
from almsim.estimation.optimiser.best import BestOptima
from almsim.estimation.optimiser.extra_starts import no_clustering_grid
from almsim.estimation.optimiser.multistart import Multistart, ranking
from almsim.estimation.optimiser.starts import NO_BASE, Start, make_table
from almsim.estimation.optimiser.trust_region import Search
from almsim.estimation.options import Options

# The searches of each step end when they predict less gain in log-likelihood than this.
ROUGH_TOLERANCE, SCAN_TOLERANCE, TOLERANCE = 0.5, 0.01, 1e-3
# Clustering is weak if it gains less log-likelihood than this over a constant variance with the same tails.
WEAK_CLUSTERING = 50.0
# A mode of the scan is followed up if it is within this much log-likelihood of the best,
MARGIN = 1.0
# unless it is this close to a better one, which is then taken to be the same.
SAME_MODE = 0.03

# Every draw's full model also starts from its optimum under the null, with one branch all but switched off.
_FROM_NULL = [Start(FULL, xi_pos=0.0, gamma_pos=0.1), Start(FULL, xi_neg=0.005, gamma_neg=0.1)]
# A draw with weak clustering also gets these, which mix very short memories and very long ones.
_FURTHER = [
    Start(JOINT, 0.03, 0.04, 0.04, 25, 25),
    Start(MEMORY, 0.03, 0.04, 0.5, 25, 25),
    Start(LEVEL, 0.15, 0.12, 0.12, 1.8, 100),
    Start(JOINT, 0.025, 0.9, 0.9, 0.3, 0.3),
    Start(JOINT, 0.1, 0.001, 0.001, 2000, 2000),
    Start(JOINT, 0.6, 0.09, 0.09, 0.06, 0.06),
    Start(MEMORY, 0.025, 0.9, 0.17, 0.3, 0.3),
    Start(MEMORY, 0.7, 0.15, 0.15, 0.2, 0.2),
    Start(MEMORY, 0.04, 0.005, 0.05, 160, 160),
    Start(LEVEL, 0.025, 0.9, 0.9, 0.3, 150),
    Start(LEVEL, 0.04, 0.005, 0.005, 160, 0.15),
    Start(LEVEL, 0.1, 0.001, 0.001, 50, 1e5),
    Start(FULL, 0.025, 0.9, 0.17, 0.3, 150),
    Start(FULL, 0.8, 0.02, 0.02, 1e5, 1),
    Start(FULL, 0.3, 0.02, 0.02, 8, 1e5),
    Start(FULL, 0.6, 0.09, 0.04, 0.06, 55),
    Start(FULL, 0.04, 0.005, 0.05, 160, 0.15),
    Start(FULL, 0.3, 0.02, 0.02, 25, 25),
]


@lru_cache(maxsize=64)
def _tables(null: int, p: float) -> tuple[Floats, Floats]:
    """Return the first and the further table of starts for a test."""
    first = [start._replace(base=null) for start in _FROM_NULL]
    further = [start for start in _FURTHER if start.restriction in (null, FULL)]
    return make_table(first, p), make_table(further, p)


def _is_weak(likelihood: VarianceLikelihood, points: Floats) -> np.ndarray:
    """Flag the samples in which the variance at `points` explains little more than a constant one."""
    fitted = points.copy()
    fitted[:, OFFSETS] /= 1 - fitted[:, OFFSETS]  # The kernel's coordinate is 1 / gamma.
    constant = no_clustering_grid(points, likelihood.options)[:, 1::2]
    values = likelihood.rough_values(np.concatenate([fitted[:, None], constant], axis=1))
    return np.asarray(~(values[:, 0] - values[:, 1:].max(axis=1) > WEAK_CLUSTERING))


def _best_modes(searches: Search) -> list[int]:
    """Return the indices of each sample's best search under each restriction, and of other modes close to those."""
    values, gains = searches["value"].tolist(), searches["predicted_gain"].tolist()
    modes: list[int] = []
    for index, is_best in zip(*(array.tolist() for array in ranking(searches)), strict=True):
        if is_best:
            best_value = values[index]
        has_converged = gains[index] <= SCAN_TOLERANCE  # The others were pruned, or joined a better search.
        if is_best or (has_converged and best_value - MARGIN < values[index] < values[modes[-1]] - SAME_MODE):
            modes.append(index)
    return modes


def _scan(likelihood: Likelihood, null: int, rough: Floats, near: Floats) -> list[Floats]:
    """Search the five parameters of the variance alone. Return for each sample a table of the best modes."""
    variance = VarianceLikelihood(likelihood, rough)
    points = rough[:, :5].copy()
    points[:, MU] /= variance.mean_squares
    first, further = _tables(null, likelihood.options.p)
    tables = [
        np.concatenate([[[null, NO_BASE, *point], [FULL, NO_BASE, *full]], *([further] if is_weak else []), first])
        for point, full, is_weak in zip(
            points.tolist(), near[:, FULL, :5].tolist(), _is_weak(variance, points), strict=True
        )
    ]
    searches = Multistart(variance, SCAN_TOLERANCE).explore(dict(enumerate(tables)))
    modes = searches.take(_best_modes(searches))
    samples = modes["group"]
    table = np.column_stack([modes["restriction"], np.full(len(modes), NO_BASE), modes["point"], rough[samples, 5:]])
    table[:, 2 + MU] *= variance.mean_squares[samples]
    return [table[samples == sample] for sample in range(len(rough))]


def search_draws(samples: Sequence[Floats], options: Options, null: int, near: Floats) -> BestOptima:
    """Search up to MAX_SAMPLES draws of one length, under the restriction `null` and in the full model.

    `near[draw, restriction]` is the optimum of the series that the draw imitates.
    """
    likelihood = Likelihood(samples, options)
    starts = {sample: np.array([[null, NO_BASE, *points[null]]]) for sample, points in enumerate(near)}
    rough = Multistart(likelihood, ROUGH_TOLERANCE).explore(starts)["point"]
    optima = BestOptima(Multistart(likelihood, TOLERANCE), _scan(likelihood, null, rough, near))
    for sample in range(len(samples)):
        optima.enforce_nesting(sample)
    optima.best["sum_e"] = optima.best["largest_square"] = np.nan  # Single precision does not compute them.
    return optima
