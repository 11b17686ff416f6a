"""Fit a series by quasi-maximum likelihood under all four restrictions, and test them by likelihood ratios."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.alm.params import (
    AMPLITUDES,
    DEGREES_OF_FREEDOM,
    FULL,
    INACTIVE_XI,
    NAMES,
    RESTRICTIONS,
    TESTS,
    Params,
    from_array,
)
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.optimiser.best import BestOptima
from almsim.estimation.optimiser.draws import search_draws
from almsim.estimation.optimiser.multistart import POLISH_TOLERANCE
from almsim.estimation.optimiser.search import GlobalSearch
from almsim.estimation.optimiser.starts import random_points
from almsim.estimation.options import Options, to_point, to_theta

# A smaller LR is the optimiser's noise. Setting it to 0 keeps the ties that a bootstrap p-value counts.
LR_RESOLUTION = 1e-4
# The most returns in all the samples that are fitted together. It limits memory, since each return takes 32 bytes.
MAX_RETURNS_TOGETHER = 2**20


def likelihood_ratio(full: float, null: float) -> float:
    """Return the LR statistic from the log-likelihoods of the full and the restricted model."""
    lr = 2 * (full - null)
    return 0.0 if abs(lr) < LR_RESOLUTION else float(lr)


def chi2_p_value(lr: float, test: str) -> float:
    """Return the chi-squared p-value of `lr`, by the closed form for the test's one or two degrees of freedom."""
    return math.erfc(math.sqrt(lr / 2)) if DEGREES_OF_FREEDOM[test] == 1 else math.exp(-lr / 2)


@dataclass(frozen=True, eq=False)
class Optima:
    """The four fits of one series. Each array has a row for each restriction, in the order of RESTRICTIONS."""

    options: Options
    quasi_loglik: Floats
    theta: Floats
    extras: Floats  # the further coordinates, as the optimiser has them
    mean_square: float  # of the returns
    converged: NDArray[np.bool_]
    pinned: NDArray[np.bool_]  # whether each coordinate is at a bound, or is the amplitude of an inactive branch
    kurtosis: float  # of the full fit's standardised residuals
    largest_square: float  # the largest square of those residuals

    @cached_property
    def points(self) -> Floats:
        """The estimates in the optimiser's coordinates."""
        return np.hstack([[to_point(theta, self.mean_square) for theta in self.theta], self.extras])

    def params(self, restriction: str) -> Params:
        """Return the estimates under a restriction."""
        return from_array(self.theta[RESTRICTIONS.index(restriction)], self.options.p)

    def extra_coefficients(self, restriction: str) -> dict[str, float]:
        """Return the estimates of the mean, the distribution and the trend under a restriction, by name."""
        return self.options.to_coefficients(self.extras[RESTRICTIONS.index(restriction)], self.mean_square)

    def model(self, restriction: str) -> AlmModel:
        """Return the whole fitted model under a restriction."""
        parts = self.options.model_parts(self.extra_coefficients(restriction))
        return AlmModel(self.params(restriction), self.options.start, *parts)

    def lr(self, test: str) -> float:
        """Return the LR statistic of the restriction `test` against the full model."""
        return likelihood_ratio(self.quasi_loglik[FULL], self.quasi_loglik[RESTRICTIONS.index(test)])

    def lr_robust(self, test: str) -> float:
        """Return LR corrected for heavy tails. With a kurtosis of kappa, LR is (kappa - 1) / 2 times a chi-squared.

        That holds for the Gaussian likelihood. A t likelihood allows for the tails itself, so its LR stays as it is.
        """
        if self.options.shape_names:
            return self.lr(test)
        # The guard is for returns that all have the same size, whose kurtosis is 1.
        return 2 * self.lr(test) / max(self.kurtosis - 1, 0.01)

    def test_results(self, test: str) -> dict[str, float]:
        """Return both statistics and their chi-squared p-values, under the names that stores use."""
        return {
            "lr": self.lr(test),
            "p_value_chi2": chi2_p_value(self.lr(test), test),
            "lr_robust": self.lr_robust(test),
            "p_value_robust": chi2_p_value(self.lr_robust(test), test),
        }

    def all_test_results(self) -> dict[str, list[float]]:
        """Return the same as `test_results`, with a list of values in the order of TESTS under each name."""
        results = [self.test_results(test) for test in TESTS]
        return {name: [result[name] for result in results] for name in results[0]}


def _collect_optima(search: BestOptima) -> list[Optima]:
    """Return the `Optima` of each sample of a finished search."""
    points = search.best["point"]
    lower, upper = search.best["lower"], search.best["upper"]
    pinned = (points <= lower + 1e-6 * np.abs(lower)) | (points >= upper - 1e-6 * np.abs(upper))
    pinned[..., AMPLITUDES] |= points[..., AMPLITUDES] < INACTIVE_XI
    theta = to_theta(points, search.mean_squares[:, None, None])
    largest_squares = search.best["largest_square"][:, FULL].tolist()
    estimates = search.quasi_loglik(search.best), theta, points[..., len(NAMES) :], search.mean_squares.tolist()
    checks = search.converged(), pinned, search.kurtosis().tolist(), largest_squares
    return [Optima(search.options, *fields) for fields in zip(*estimates, *checks, strict=True)]


def _groups(samples: Sequence[Floats], options: Options) -> Iterator[slice]:
    """Yield the runs of consecutive samples that are fitted together. Those of a run have one length."""
    first = 0
    for length, consecutive in groupby(samples, len):
        options.check_length(length)
        end = first + len(list(consecutive))
        size = min(max(MAX_RETURNS_TOGETHER // length, 1), MAX_SAMPLES)
        yield from (slice(start, min(start + size, end)) for start in range(first, end, size))
        first = end


def maximise_all(samples: Sequence[Floats], options: Options) -> list[Optima]:
    """Fit each of several series, with exactly the results of `maximise`.

    It is faster, because consecutive series of one length share the kernel's lanes, which one alone cannot fill.
    """
    optima: list[Optima] = []
    for group in _groups(samples, options):
        optima += _collect_optima(GlobalSearch(samples[group], options))
    return optima


def maximise_draws(samples: Sequence[Floats], origins: Sequence[Optima], test: str) -> list[Optima]:
    """Fit bootstrap draws for one test. For each draw, `origins` has the fits of the series that it imitates.

    Under a t likelihood, only the test's null and the full model are fitted, and the other rows are NaN, as are the
    residuals' statistics. The Gaussian likelihood has more modes, so its draws get the same search as any series.
    """
    if not samples:
        return []
    options = origins[0].options
    if not options.shape_names:
        return maximise_all(samples, options)
    optima: list[Optima] = []
    for group in _groups(samples, options):
        near = [origin.points for origin in origins[group]]
        optima += _collect_optima(search_draws(samples[group], options, RESTRICTIONS.index(test), np.array(near)))
    return optima


def maximise(returns: Floats, options: Options) -> Optima:
    """Fit one series under all four restrictions.

    They are always fitted together, so that each can start from the others, and no result depends on which was wanted.
    """
    return maximise_all([returns], options)[0]


@dataclass(frozen=True, eq=False)
class Audit:
    """The result of checking the optima from random starts."""

    optima: Optima  # including any better optimum that the check found
    reached: Floats  # the quasi-log-likelihood by restriction and start, or NaN if that search did not converge
    gain: Floats  # by restriction, how much higher `optima` is than the result of `maximise`


def audit(returns: Floats, options: Options, count: int, rng: np.random.Generator) -> Audit:
    """Fit a series, and then search each restriction again from `count` random starts."""
    search = GlobalSearch([returns], options)
    before = search.quasi_loglik(search.best)[0]
    polished = []
    for restriction, best in enumerate(search.best["point"][0]):
        # Only the five parameters of the variance start at random. They are the ones with several modes.
        points = np.hstack([random_points(rng, count), np.tile(best[len(NAMES) :], (count, 1))])
        polished.append(search.multistart.polish(0, restriction, points))
    restarts = np.array(polished)
    reached = np.where(restarts["predicted_gain"] <= POLISH_TOLERANCE, search.quasi_loglik(restarts), np.nan)
    if search.keep_better(0, restarts.ravel()):
        search.cross_check([0])
    optima = _collect_optima(search)[0]
    return Audit(optima, reached, optima.quasi_loglik - before)
