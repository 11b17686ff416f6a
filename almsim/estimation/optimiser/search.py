"""The global search for each sample's optimum under the four restrictions.

An ordinary sample gets a cheap search, and one that is likely to have further modes gets a thorough one:

1. Every sample is searched from the first starts.
2. A sample with a fairly large residual, or with a floor on xi_pos, is cross-checked: each restriction is searched
   again from the optima of all four.
3. A sample is *hard* if that finds a better optimum, or if it has an outlier, weak volatility clustering, or searches
   that disagree or fail to converge. It is searched from many more starts, and cross-checked until nothing improves.

These decisions depend on the sample alone, so real data and bootstrap draws are fitted by the same estimator.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from almsim._types import Floats
from almsim.alm.params import FULL, JOINT, NESTINGS
from almsim.estimation.kernel.layout import COORDINATES, SAMPLE
from almsim.estimation.optimiser.extra_starts import first_extras, no_clustering_grid
from almsim.estimation.optimiser.multistart import POLISH_TOLERANCE, Multistart
from almsim.estimation.optimiser.starts import (
    crossed_starts,
    first_starts,
    inactive_branch_starts,
    thorough_starts,
    with_extras,
)
from almsim.estimation.optimiser.trust_region import Search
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
# Searches disagree if a model's best one ends this far below that of a model nested in it.
DISAGREEMENT = 0.05
# A search replaces the best one only if it gains this much, and so is not the same optimum found again.
MIN_IMPROVEMENT = 1e-3
MAX_CROSS_CHECKS = 4


class GlobalSearch:
    """Searches up to MAX_SAMPLES samples of one length. Creating it runs the search.

    `best` holds the best local search so far, with a row for each sample and a column for each restriction.
    Methods refer to a sample by its index.
    """

    def __init__(self, samples: Sequence[Floats], options: Options) -> None:
        self._options = options
        self.multistart = Multistart(samples, options)
        self.mean_squares = self.multistart.likelihood.mean_squares
        self._n_days = self.multistart.likelihood.n_days
        is_short = len(samples[0]) < SHORT_LENGTH
        starts = [with_extras(first_starts(options.p, is_short), first_extras(sample, options)) for sample in samples]
        self.best = self.multistart.best_from(dict(enumerate(starts)))
        if hard := self._find_hard_samples(samples):
            thorough = thorough_starts(options.p, is_short)
            self._try_starts({index: with_extras(thorough, self.best["point"][index, FULL, 5:]) for index in hard})
            self.cross_check(hard)

    def quasi_loglik(self, searches: Search) -> Floats:
        """Convert the values of `searches` from scaled returns to the returns' own units.

        `searches` must have a row for each sample, unless there is only one sample.
        """
        log_scales = np.array([[math.log(mean_square)] for mean_square in self.mean_squares])
        return np.asarray(searches["value"] - 0.5 * self._n_days * log_scales)

    def kurtosis(self) -> Floats:
        """Return mean(z^4) / mean(z^2)^2 for the standardised residuals z of each full fit, from e = z^2 - 1."""
        mean_e = self.best["sum_e"][:, FULL] / self._n_days
        mean_e_squared = self.best["sum_e_squared"][:, FULL] / self._n_days
        return np.asarray((1 + 2 * mean_e + mean_e_squared) / (1 + mean_e) ** 2)

    def converged(self) -> np.ndarray:
        """Return whether each of `best` predicts no more gain, and not just because its trust region collapsed."""
        return np.asarray((self.best["predicted_gain"] <= POLISH_TOLERANCE) & (self.best["radius"] > 1e-5))

    def cross_check(self, samples: list[int]) -> None:
        """Restart every restriction from the optima of all four, and repeat for the samples that improve."""
        for _ in range(MAX_CROSS_CHECKS):
            samples = self._restart(samples, crossed_starts, inactive_branch_starts)

    def keep_better(self, sample: int, searches: Search) -> bool:
        """Put into `best` any of `searches` that beats the best of its restriction. Return whether one did."""
        improved = False
        for index, restriction in enumerate(searches["restriction"]):
            if searches["value"][index] > self.best["value"][sample, restriction] + MIN_IMPROVEMENT:
                self.best[sample, restriction] = searches[index]
                improved = True
        if improved:
            self._enforce_nesting(sample)
        return improved

    def _values_without_clustering(self) -> Floats:
        """Return about each scaled sample's highest log-likelihood with a constant variance around its trend."""
        if self._options.is_paper_model:
            return np.full(len(self.best), -0.5 * self._n_days)
        # There is no formula, so take the best of a small grid around the symmetric fit, in one pass of the kernel.
        grid = no_clustering_grid(self.best["point"][:, JOINT], self._options)
        likelihood = self.multistart.likelihood
        n_points = grid.shape[0] * grid.shape[1]
        points = likelihood.blank_points(n_points)
        points[SAMPLE, :n_points] = np.repeat(range(len(grid)), grid.shape[1])
        points[COORDINATES:][: self._options.size, :n_points] = grid.reshape(n_points, -1).T
        values = likelihood.values(likelihood.sums(points, n_points, use_float32=True))
        return np.asarray(np.fmax.reduce(values[:n_points].reshape(len(grid), -1), axis=1))

    def _find_hard_samples(self, samples: Sequence[Floats]) -> list[int]:
        """Return the samples that need the thorough search. The checks may themselves improve `best`."""
        disagrees = np.array([self._enforce_nesting(sample) for sample in range(len(samples))])
        # The first return has no residual, but it enters the mean square at which the filter starts.
        first_square = np.array([returns[0] for returns in samples]) ** 2 / self.mean_squares
        largest_square = np.maximum(self.best["largest_square"].max(axis=1), first_square)
        largest_square /= T_ALLOWANCE if self._options.shape_names else 1
        clustering = self.best["value"][:, JOINT] - self._values_without_clustering()
        has_outlier = largest_square > np.maximum(OUTLIER_SQUARE, OUTLIER_FRACTION * clustering)
        is_hard = has_outlier | (clustering < WEAK_CLUSTERING) | disagrees | ~self.converged().all(axis=1)
        needs_check = ~is_hard & ((largest_square > LARGE_SQUARE) | (self._options.floor > 0))
        return is_hard.nonzero()[0].tolist() + self._restart(needs_check.nonzero()[0].tolist(), crossed_starts)

    def _restart(self, samples: list[int], *rules: Callable[[Floats], Floats]) -> list[int]:
        """Search from the starts that `rules` derive from each sample's optima. Return the samples that improve."""
        optima = self.best["point"]
        return self._try_starts({index: np.concatenate([rule(optima[index]) for rule in rules]) for index in samples})

    def _try_starts(self, starts: Mapping[int, Floats]) -> list[int]:
        """Search from each sample's table of starts. Return the samples that improve."""
        if not starts:
            return []
        winners = zip(starts, self.multistart.best_from(starts), strict=True)
        return [sample for sample, searches in winners if self.keep_better(sample, searches)]

    def _enforce_nesting(self, sample: int) -> bool:
        """Restart each model from any nested fit that beats it. Return whether one beat it by over DISAGREEMENT.

        A search never goes downhill, so this guarantees that no likelihood ratio is negative.
        """
        best = self.best[sample]
        disagrees = False
        for larger, nested in NESTINGS:
            shortfall = best["value"][nested] - best["value"][larger]
            if shortfall > 0:
                best[larger] = self.multistart.polish(sample, larger, best["point"][[nested]])[0]
                disagrees |= bool(shortfall > DISAGREEMENT)
        return disagrees
