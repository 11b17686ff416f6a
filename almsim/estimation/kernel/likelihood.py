"""Samples as the kernel reads them, and their likelihood at given points."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from almsim._jit import compiled
from almsim._types import Floats
from almsim.estimation.kernel.layout import CHOICES, EXCESS, FISHER, FISHER_ROWS, GRADIENT, SAMPLE, WIDEST

# Keeps X positive through a run of zero returns at a large p; it is far below the rounding of mu + X.
TRACE = 1e-24
LOG_2 = math.log(2.0)


@compiled
def _fill(returns: Floats, squares: Floats, mean_squares: Floats) -> None:
    width, length = returns.shape
    for sample in range(width):
        total = 0.0
        for day in range(length):
            total += returns[sample, day] * returns[sample, day]
        mean_squares[sample] = total / length
    for day in range(1, length):
        for sample in range(width):
            shock = returns[sample, day]
            squares[(2 * (day - 1) + (shock < 0)) * width + sample] = shock * shock / mean_squares[sample] + TRACE


class Squares:
    """Up to CHOICES samples of one length, as the kernel reads them.

    Each scored day has every sample's z if its return is not negative, and then every sample's z if it is.
    """

    def __init__(self, samples: Sequence[Floats]) -> None:
        self.width, self.count = len(samples), len(samples[0]) - 1
        self.mean_squares, self._doubles = np.empty(self.width), np.zeros(2 * self.width * self.count + CHOICES)
        _fill(np.array(samples, float), self._doubles, self.mean_squares)

    @cached_property
    def _singles(self) -> NDArray[np.float32]:
        return self._doubles.astype(np.float32)

    def totals(
        self, points: Floats, used: int, p: float, balanced: bool, use_float32: bool = False, of_scores: bool = False
    ) -> Floats:
        """At the first `used` columns of `points`, which come from `blank_points`. Rough is single precision."""
        from almsim.estimation.kernel.sweep import (
            sweep_all,  # It imports numba, which looking at a store does not need.
        )

        squares = self._singles if use_float32 else self._doubles
        return sweep_all(squares, self.width, self.count, p, balanced, points, used, of_scores)


def blank_points(count: int) -> Floats:
    """Room for `count` columns. Those left blank are for sample 0."""
    return np.full((SAMPLE + 1, count + -count % WIDEST), 0.1)


class Evaluation(NamedTuple):
    """Each has a row a point."""

    value: Floats
    gradient: Floats
    # The sum over the returns of each one's score times its transpose. These scores are in log theta, free of units.
    score_products: Floats


def evaluate(returns: Floats, thetas: Floats, p: float, start: str) -> Evaluation:
    """The quasi-log-likelihood and its derivatives at each row (mu, xi_pos, xi_neg, gamma_pos, gamma_neg)."""
    squares, count, rates = Squares([returns]), len(thetas), 1 / thetas[:, 3:]
    scale, points = squares.mean_squares[0], blank_points(count)
    points[:SAMPLE, :count] = np.column_stack([thetas[:, 0] / scale, thetas[:, 1:3], rates]).T
    chain = 0.5 * np.column_stack([np.full(count, 1 / scale), np.ones((count, 2)), -(rates**2)])
    totals = squares.totals(points, count, float(p), start == "balanced", of_scores=True)[:, :count]
    values = -0.5 * (LOG_2 * totals[0] + totals[EXCESS] + squares.count * (1 + math.log(scale)))
    in_logs = chain * thetas
    products = totals.T[:, FISHER_ROWS] * in_logs[:, :, None] * in_logs[:, None, :]
    return Evaluation(values, totals[GRADIENT:FISHER].T * chain, products)
