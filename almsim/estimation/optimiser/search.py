"""The search for each sample's four optima: cheap on an ordinary sample, and thorough at any sign of trouble.

What it does depends on that sample alone, so data and bootstrap draws have one estimator.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from almsim._types import Floats
from almsim.estimation.optimiser.multistart import FINISHED, Multistart
from almsim.estimation.optimiser.starts import (
    FULL,
    JOINT,
    LEVEL,
    MEMORY,
    WIDE_BELOW,
    crossed_starts,
    first_starts,
    thorough_starts,
    waking_starts,
)
from almsim.estimation.optimiser.trust_region import Search
from almsim.estimation.options import Options

# The signs of trouble. Clustering is weak if the symmetric model gains less than this over constant variance.
WEAK_GAIN = 40.0
# Squared standardised residuals: one that a Gaussian sample all but never has, and one that makes modes of its own.
LARGE, HUGE = 25.0, 80.0
# Against strong clustering an outlier makes such modes only if it also reaches this share of the gain.
HUGE_SHARE = 0.2
# Searches disagree if one ends this far below another that it should have matched.
DISAGREEMENT = 0.05
# An optimum gives way only to a better one, not to the same one found again.
IMPROVEMENT = 1e-3
_NESTINGS = ((MEMORY, JOINT), (LEVEL, JOINT), (FULL, MEMORY), (FULL, LEVEL))


class Searcher:
    """`best` holds the best search so far, with a row a sample and a column a restriction."""

    def __init__(self, samples: Sequence[Floats], options: Options) -> None:
        self.multistart, self._options = Multistart(samples, options), options
        self._count, self.mean_squares = self.multistart.squares.count, self.multistart.squares.mean_squares
        self._first_squares = np.array([sample[0] for sample in samples]) ** 2 / self.mean_squares
        self._is_short = len(samples[0]) < WIDE_BELOW
        starts = first_starts(options.p, self._is_short)
        self.best = self.multistart.best_from(dict.fromkeys(range(len(samples)), starts))

    def quasi_loglik(self, searches: Search) -> Floats:
        """In the units of the returns. `searches` has a row a sample, or else there is one sample."""
        logs = np.array([[math.log(mean_square)] for mean_square in self.mean_squares])
        return np.asarray(searches["value"] - 0.5 * self._count * logs)

    def kurtosis(self) -> Floats:
        """mean(z^4) / mean(z^2)^2 of the full fit's standardised residuals."""
        excess, squared = (self.best[name][:, FULL] / self._count for name in ("excess", "squared_excess"))
        return np.asarray((1 + 2 * excess + squared) / (1 + excess) ** 2)

    def converged(self) -> np.ndarray:
        return np.asarray((self.best["promise"] <= FINISHED) & (self.best["radius"] > 1e-5))

    def run(self) -> None:
        disagreed = [self._nest(sample) for sample in range(len(self.best))]
        largest = np.maximum(self.best["largest"].max(axis=1), self._first_squares).tolist()
        gains = (self.best["value"][:, JOINT] + 0.5 * self._count).tolist()
        converged = self.converged().tolist()
        troubled, doubtful = [], []
        for sample, gain in enumerate(gains):
            has_outlier = largest[sample] > max(HUGE, HUGE_SHARE * gain)
            if has_outlier or gain < WEAK_GAIN or disagreed[sample] or not all(converged[sample]):
                troubled.append(sample)
            elif largest[sample] > LARGE or self._options.floor > 0:
                doubtful.append(sample)
        if troubled := troubled + self._restart(doubtful, crossed_starts):
            self._try({sample: thorough_starts(self._options.p, self._is_short) for sample in troubled})
            self.cross(troubled)

    def cross(self, samples: list[int]) -> None:
        """Restart every restriction from the others' optima, until none gains."""
        for _ in range(4):
            samples = self._restart(samples, crossed_starts, waking_starts)

    def keep(self, sample: int, found: Search) -> bool:
        """Take whichever searches beat the best of their restriction. False if none does."""
        best, improved = self.best[sample], False
        for at, (restriction, value) in enumerate(zip(found["restriction"], found["value"], strict=True)):
            if value > best["value"][restriction] + IMPROVEMENT:
                best[restriction], improved = found[at], True
        if improved:
            self._nest(sample)
        return improved

    def _restart(self, samples: list[int], *rules: Callable[[Floats], Floats]) -> list[int]:
        """From the starts that `rules` derive from each sample's optima."""
        points = self.best["point"]
        return self._try({sample: np.concatenate([rule(points[sample]) for rule in rules]) for sample in samples})

    def _try(self, starts: Mapping[int, Floats]) -> list[int]:
        """The samples that gain."""
        found = self.multistart.best_from(starts) if starts else ()
        return [sample for sample, row in zip(starts, found, strict=True) if self.keep(sample, row)]

    def _nest(self, sample: int) -> bool:
        """A search never goes down, so restarting from a better nested fit guarantees LR >= 0."""
        best, values, disagreed = self.best[sample], self.best["value"][sample], False
        for larger, nested in _NESTINGS:
            shortfall = values[nested] - values[larger]
            if shortfall > 0:
                best[larger] = self.multistart.climb(sample, larger, best["point"][[nested]])[0]
                disagreed |= bool(shortfall > DISAGREEMENT)
        return disagreed
