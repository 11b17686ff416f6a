"""The quasi-maximum-likelihood optima of one series, under all four restrictions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.alm.params import DEGREES_OF_FREEDOM, INACTIVE_XI, RESTRICTIONS, TESTS, Params, from_array
from almsim.estimation.kernel.layout import CHOICES
from almsim.estimation.optimiser.multistart import FINISHED
from almsim.estimation.optimiser.search import Searcher
from almsim.estimation.optimiser.starts import FULL, random_starts
from almsim.estimation.options import Options, to_theta

# A smaller LR is the optimiser's noise. Setting it to 0 keeps the ties that a bootstrap p-value counts.
LR_RESOLUTION = 1e-4
# The samples that share lanes take 32 bytes a return.
MAX_RETURNS_TOGETHER = 2**20


def likelihood_ratio(full: float, null: float) -> float:
    lr = 2 * (full - null)
    return 0.0 if abs(lr) < LR_RESOLUTION else float(lr)


def chi2_p_value(lr: float, test: str) -> float:
    return math.erfc(math.sqrt(lr / 2)) if DEGREES_OF_FREEDOM[test] == 1 else math.exp(-lr / 2)


@dataclass(frozen=True, eq=False)
class Optima:
    """Arrays with one row a restriction, in the order of RESTRICTIONS."""

    options: Options
    quasi_loglik: Floats
    theta: Floats
    converged: NDArray[np.bool_]
    pinned: NDArray[np.bool_]  # by parameter: at a bound, or the amplitude of an inactive branch
    kurtosis: float  # of the full fit's standardised residuals
    largest_square: float  # among them

    def params(self, restriction: str) -> Params:
        return from_array(self.theta[RESTRICTIONS.index(restriction)], self.options.p)

    def lr(self, test: str) -> float:
        return likelihood_ratio(self.quasi_loglik[FULL], self.quasi_loglik[RESTRICTIONS.index(test)])

    def lr_robust(self, test: str) -> float:
        """Under innovations of kurtosis kappa, LR is (kappa - 1) / 2 times a chi-squared."""
        # Only returns that all have one size reach the least kurtosis, 1.
        return 2 * self.lr(test) / max(self.kurtosis - 1, 0.01)

    def test_results(self, test: str) -> dict[str, float]:
        """Both statistics and their chi-squared p-values, under the names that stores use."""
        plain, robust = self.lr(test), self.lr_robust(test)
        return {
            "lr": plain,
            "p_value_chi2": chi2_p_value(plain, test),
            "lr_robust": robust,
            "p_value_robust": chi2_p_value(robust, test),
        }

    def all_test_results(self) -> dict[str, list[float]]:
        results = [self.test_results(test) for test in TESTS]
        return {name: [result[name] for result in results] for name in results[0]}


def _optima(searcher: Searcher, options: Options) -> list[Optima]:
    best = searcher.best
    points = best["point"]
    pinned = (points <= best["lower"] * (1 + 1e-6)) | (points >= best["upper"] * (1 - 1e-6))
    pinned[..., 1:3] |= points[..., 1:3] < INACTIVE_XI
    values, theta = searcher.quasi_loglik(best), to_theta(points, searcher.mean_squares[:, None, None])
    of_residuals = searcher.kurtosis().tolist(), best["largest"][:, FULL].tolist()
    columns = zip(values, theta, searcher.converged(), pinned, *of_residuals, strict=True)
    return [Optima(options, *each) for each in columns]


def maximise_all(samples: Sequence[Floats], options: Options) -> list[Optima]:
    """The same bits as `maximise` gives for each, but sooner: one sample alone cannot fill the lanes."""
    found: list[Optima] = []
    for length, run in groupby(samples, len):
        alike, together = list(run), min(max(MAX_RETURNS_TOGETHER // length, 1), CHOICES)
        for first in range(0, len(alike), together):
            searcher = Searcher(alike[first : first + together], options)
            searcher.run()
            found += _optima(searcher, options)
    return found


def maximise(returns: Floats, options: Options) -> Optima:
    """All four fits at once, so that each starts from the others and none depends on which was asked for."""
    return maximise_all([returns], options)[0]


@dataclass(frozen=True, eq=False)
class Audit:
    """`reached` has a row a restriction and a column a random start, with NaN where one stalled."""

    optima: Optima
    reached: Floats
    gain: Floats  # of `optima` over what `maximise` gives


def audit(returns: Floats, options: Options, count: int, rng: np.random.Generator) -> Audit:
    """Search each restriction again from `count` random starts, and use any better optimum that they find."""
    searcher = Searcher([returns], options)
    searcher.run()
    before = searcher.quasi_loglik(searcher.best)[0]
    climbs = np.array(
        [searcher.multistart.climb(0, restriction, random_starts(rng, count)) for restriction in range(4)]
    )
    reached = np.where(climbs["promise"] <= FINISHED, searcher.quasi_loglik(climbs), np.nan)
    if searcher.keep(0, climbs.ravel()):
        searcher.cross([0])
    optima = _optima(searcher, options)[0]
    return Audit(optima, reached, optima.quasi_loglik - before)
