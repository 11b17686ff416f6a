"""The global search for each sample's optimum under the four restrictions.

An ordinary sample gets a cheap search, and one that is likely to have further modes gets a thorough one:

1. Every sample is searched from the first starts.
2. A sample is cross-checked if it has a fairly large residual, a floor on xi_pos, or fits that differ much in their
   mean, tails or trend: each restriction is searched again from the optima of all four.
3. A sample is *hard* if that finds a better optimum, or if it has an outlier, weak volatility clustering, or searches
   that disagree or fail to converge. It is searched from many more starts, and cross-checked until nothing improves.

These decisions depend on the sample alone.
"""

from collections.abc import Callable, Sequence

import numpy as np

from almsim._types import Floats
from almsim.alm.params import FULL, INACTIVE_XI, JOINT, XI_POS
from almsim.estimation.kernel.likelihood import Likelihood
from almsim.estimation.optimiser.best import BestOptima
from almsim.estimation.optimiser.extra_starts import first_extras, no_clustering_grid
from almsim.estimation.optimiser.multistart import POLISH_TOLERANCE, Multistart
from almsim.estimation.optimiser.starts import (
    crossed_starts,
    first_starts,
    inactive_branch_starts,
    thorough_starts,
    with_extras,
)
from almsim.estimation.options import Options

# A shorter sample has more modes and costs little, so its first starts include the wide ones.
SHORT_LENGTH = 2000
# Clustering is weak if the symmetric model gains less log-likelihood than this over a constant variance.
WEAK_CLUSTERING = 40.0
# A squared standardised residual that a Gaussian sample almost never reaches.
LARGE_SQUARE = 25.0
# A squared standardised residual is an outlier, which creates modes of its own, if it exceeds both this value
OUTLIER_SQUARE = 80.0
# and this fraction of the gain over a constant variance. Strong clustering outweighs a smaller one.
OUTLIER_FRACTION = 0.2
# A t likelihood gives large residuals little weight, so they must be this many times larger to count.
T_ALLOWANCE = 3.5
MAX_CROSS_CHECKS = 4


class GlobalSearch(BestOptima):
    """Searches several samples under all four restrictions. Creating it runs the search."""

    def __init__(self, samples: Sequence[Floats], options: Options) -> None:
        is_short = len(samples[0]) < SHORT_LENGTH
        first = first_starts(options.p, is_short)
        starts = [with_extras(first, first_extras(sample, options)) for sample in samples]
        super().__init__(Multistart(Likelihood(samples, options), POLISH_TOLERANCE), starts)
        if hard := self._find_hard_samples(samples):
            thorough = thorough_starts(options.p, is_short)
            self.try_starts({index: with_extras(thorough, self.best["point"][index, FULL, 5:]) for index in hard})
            self.cross_check(hard)

    def cross_check(self, samples: list[int]) -> None:
        """Restart every restriction from the optima of all four, and repeat for the samples that improve."""
        for _ in range(MAX_CROSS_CHECKS):
            samples = self._restart(samples, crossed_starts, inactive_branch_starts)

    def _values_without_clustering(self) -> Floats:
        """Return about each scaled sample's highest log-likelihood with a constant variance around its trend."""
        if self.options.is_paper_model:
            return np.full(len(self.best), -0.5 * self._n_days)
        # There is no formula, so take the best of a small grid around the symmetric fit, in one pass of the kernel.
        grid = no_clustering_grid(self.best["point"][:, JOINT], self.options)
        values = np.fmax.reduce(self.multistart.likelihood.rough_values(grid), axis=1)
        # A fit in which shocks have no effect is itself such a model, and in a wild sample it may lie far off the grid.
        symmetric = self.best[:, JOINT]
        return np.where(symmetric["point"][:, XI_POS] < INACTIVE_XI, symmetric["value"], values)

    def _extras_differ(self) -> np.ndarray:
        """Flag the samples whose four fits lie a long step apart in the mean, the tails or the trend."""
        ranges = np.ptp(self.best["point"][..., 5:], axis=1)
        return np.asarray((ranges > self.best["min_scale"][:, FULL, 5:]).any(axis=1))

    def _find_hard_samples(self, samples: Sequence[Floats]) -> list[int]:
        """Return the samples that need the thorough search. The checks may themselves improve `best`."""
        disagrees = np.array([self.enforce_nesting(sample) for sample in range(len(samples))])
        # The first return has no residual, but it enters the mean square at which the filter starts.
        first_square = np.array([returns[0] for returns in samples]) ** 2 / self.mean_squares
        largest_square = np.maximum(self.best["largest_square"].max(axis=1), first_square)
        largest_square /= T_ALLOWANCE if self.options.shape_names else 1
        clustering = self.best["value"][:, JOINT] - self._values_without_clustering()
        has_outlier = largest_square > np.maximum(OUTLIER_SQUARE, OUTLIER_FRACTION * clustering)
        is_hard = has_outlier | (clustering < WEAK_CLUSTERING) | disagrees | ~self.converged().all(axis=1)
        needs_check = ~is_hard & ((largest_square > LARGE_SQUARE) | (self.options.floor > 0) | self._extras_differ())
        return is_hard.nonzero()[0].tolist() + self._restart(needs_check.nonzero()[0].tolist(), crossed_starts)

    def _restart(self, samples: list[int], *rules: Callable[[Floats], Floats]) -> list[int]:
        """Search from the starts that `rules` derive from each sample's optima. Return the samples that improve."""
        optima = self.best["point"]
        return self.try_starts({index: np.concatenate([rule(optima[index]) for rule in rules]) for index in samples})
