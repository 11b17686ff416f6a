"""The search for one series' four optima: cheap on an ordinary sample, and thorough at any sign of trouble.

What it does depends on the series alone, so data and bootstrap draws have one estimator.
"""

import math

import numpy as np

from almsim.estimation.kernel import power_series, signed_squares
from almsim.estimation.multistart import FINISHED, explore, finish, restart
from almsim.estimation.options import Options
from almsim.estimation.starts import (
    FULL,
    JOINT,
    LEVEL,
    MEMORY,
    WIDE_BELOW,
    crossed_starts,
    first_starts,
    thorough_starts,
)
from almsim.estimation.trust_region import SEARCH, Search
from almsim.model.params import Floats

# The signs of trouble. Clustering is weak if the symmetric model gains less than this over constant variance.
WEAK_GAIN = 40.0
# Squared standardised residuals: one that a Gaussian sample all but never has, and one that makes modes of its own.
LARGE, HUGE = 25.0, 80.0
# Searches disagree if one ends this far below another that it should have matched.
DISAGREEMENT = 0.05
# An optimum gives way only to a better one, not to the same one found again.
IMPROVEMENT = 1e-3
_NESTINGS = ((MEMORY, JOINT), (LEVEL, JOINT), (FULL, MEMORY), (FULL, LEVEL))


class Searcher:
    """`best` holds each restriction's best search so far."""

    def __init__(self, returns: Floats, options: Options) -> None:
        self.squares, self.mean_square = signed_squares(returns)
        self._first_square = returns[0] ** 2 / self.mean_square
        self._options, self._balanced, self._bounds = options, options.start == "balanced", options.bounds()
        self._is_short = len(returns) < WIDE_BELOW
        self.passes = self.sweeps = 0
        self.best = self._from(first_starts(options.p, self._is_short))

    def quasi_loglik(self, searches: Search) -> Floats:
        """In the units of the returns."""
        return np.asarray(searches["value"] - 0.5 * len(self.squares) * math.log(self.mean_square))

    def kurtosis(self) -> float:
        """mean(z^4) / mean(z^2)^2 of the full fit's standardised residuals."""
        excess, squared = (self.best[name][FULL] / len(self.squares) for name in ("excess", "squared_excess"))
        return float((1 + 2 * excess + squared) / (1 + excess) ** 2)

    def converged(self) -> np.ndarray:
        return np.asarray((self.best["promise"] <= FINISHED) & (self.best["radius"] > 1e-5))

    def run(self) -> None:
        disagreed = self._nest()
        largest = max(self.best["largest"].max(), self._first_square)
        gain = self.best["value"][JOINT] + 0.5 * len(self.squares)
        in_trouble = disagreed or gain < WEAK_GAIN or largest > HUGE or not self.converged().all()
        if not in_trouble and (largest > LARGE or self._options.floor):
            in_trouble = self._try(crossed_starts(self.best["point"]))
        if in_trouble:
            self._try(thorough_starts(self._options.p, self._is_short))
            self.cross()

    def cross(self) -> None:
        """Restart every restriction from the others' optima, until none gains."""
        for _ in range(4):
            if not self._try(crossed_starts(self.best["point"])):
                break

    def climb(self, restriction: int, points: Floats) -> Search:
        """A search from each point, in double precision and with none cut short."""
        searches = np.zeros(len(points), SEARCH)
        for index, point in enumerate(points):
            restart(searches, index, restriction, point.copy(), *self._bounds)
        self._finish(searches)
        return searches

    def keep(self, found: Search) -> bool:
        """Take whichever searches beat the best of their restriction. False if none does."""
        improved = False
        for search in found:
            if search["value"] > self.best["value"][search["restriction"]] + IMPROVEMENT:
                self.best[search["restriction"]], improved = search, True
        if improved:
            self._nest()
        return improved

    def _try(self, starts: Floats) -> bool:
        return self.keep(self._from(starts))

    def _from(self, starts: Floats) -> Search:
        p, soft_floor = self._options.p, self._options.soft_floor
        found, passes, sweeps = explore(
            self.squares, p, power_series(p), self._balanced, soft_floor, *self._bounds, starts
        )
        self.passes, self.sweeps = self.passes + passes, self.sweeps + sweeps
        self._finish(found)
        return found

    def _finish(self, searches: Search) -> None:
        finish(self.squares, self._options.p, self._balanced, self._options.soft_floor, searches)

    def _nest(self) -> bool:
        """A search never goes down, so restarting from a better nested fit guarantees LR >= 0."""
        disagreed = False
        for larger, nested in _NESTINGS:
            shortfall = self.best["value"][nested] - self.best["value"][larger]
            if shortfall > 0:
                self.best[larger] = self.climb(larger, self.best["point"][[nested]])[0]
                disagreed |= bool(shortfall > DISAGREEMENT)
        return disagreed
