"""Evaluate the likelihood with the kernel: `Likelihood` for the optimiser, and `evaluate` for everyone else."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.params import AMPLITUDES, MU, OFFSETS, XI_POS
from almsim.estimation.kernel import layout

# Added to each scaled square, to keep X positive through a run of zero returns at a large p.
# It is far below the rounding error of mu + X.
TINY_SQUARE = 1e-24
LOG_2 = math.log(2.0)


@compiled
def _scale_and_split(returns: Floats, squares: Floats, mean_squares: Floats) -> None:
    """Fill `mean_squares` and `squares`, as `Likelihood` describes them, from one row of returns for each sample."""
    n_samples, length = returns.shape
    for sample in range(n_samples):
        total = 0.0
        for day in range(length):
            total += returns[sample, day] * returns[sample, day]
        mean_squares[sample] = total / length
    for day in range(1, length):
        for sample in range(n_samples):
            shock = returns[sample, day]
            row = 2 * (day - 1) + (shock < 0)
            squares[row * n_samples + sample] = shock * shock / mean_squares[sample] + TINY_SQUARE


class Likelihood:
    """The likelihood of up to MAX_SAMPLES samples of one length.

    The kernel reads each sample's squared returns, divided by their mean (`mean_squares`). The first return is not
    scored, which leaves `n_days`. The squares are stored flat, in rows with one number for each sample. A day has two
    rows: the first for returns that are not negative, and the second for those that are. The row that does not apply
    holds 0, so the kernel never has to test a sign.
    """

    def __init__(self, samples: Sequence[Floats], p: float, start: str) -> None:
        self._p = float(p)
        self._balanced = start == "balanced"
        self.n_days = len(samples[0]) - 1
        self.mean_squares = np.empty(len(samples))
        # The kernel always loads MAX_SAMPLES numbers at once, so the last row needs padding.
        self._squares = np.zeros(2 * len(samples) * self.n_days + layout.MAX_SAMPLES)
        _scale_and_split(np.array(samples, float), self._squares, self.mean_squares)
        self._squares_float32 = self._squares.astype(np.float32)

    def sums(self, points: Floats, n_points: int, use_float32: bool = False, score_products: bool = False) -> Floats:
        """Run the kernel at the first `n_points` columns of `points`, and return the table of sums (see `layout`).

        `points` must come from `blank_points`. With `score_products`, which needs double precision, the rows of the
        Fisher matrix hold four times the outer product of the scores instead.
        """
        # These import numba, which is slow to load and is not needed to look at a store.
        from almsim.estimation.kernel.lanes import HAS_WIDE, NARROW_BYTES, WIDE_BYTES
        from almsim.estimation.kernel.sweep import power_series, sweep

        squares = self._squares_float32 if use_float32 else self._squares
        series = power_series(self._p) if use_float32 else None
        problem = squares, len(self.mean_squares), self.n_days, self._p, series, self._balanced
        sums = np.zeros((layout.ROWS, points.shape[1]))
        column = 0
        while column < n_points:
            # A narrow vector divides faster, so use it whenever it can hold all the remaining points.
            wide = HAS_WIDE and (n_points - column) * squares.itemsize > NARROW_BYTES
            sweep(*problem, score_products, points, column, wide or None, sums)
            column += (WIDE_BYTES if wide else NARROW_BYTES) // squares.itemsize
        return sums


def blank_points(n_points: int) -> Floats:
    """Return a table with room for `n_points` points, padded to whole vectors.

    The kernel also computes the lanes that nobody uses. The filler, 0.1, makes those a valid point on sample 0.
    """
    return np.full((layout.SAMPLE + 1, layout.MAX_LANES * math.ceil(n_points / layout.MAX_LANES)), 0.1)


class Evaluation(NamedTuple):
    """The quasi-log-likelihood and its derivatives. Each array has one row for each parameter vector."""

    value: Floats
    gradient: Floats
    # The sum over the days of the score times its transpose. These scores are in log theta, so they have no units.
    score_products: Floats


def evaluate(returns: Floats, thetas: Floats, p: float, start: str, soft_floor: float = 0.0) -> Evaluation:
    """Evaluate the quasi-log-likelihood at each row (mu, xi_pos, xi_neg, gamma_pos, gamma_neg) of `thetas`.

    Where xi_pos is below `soft_floor`, the value and the gradient include the penalty that `Options` describes.
    """
    likelihood = Likelihood([returns], p, start)
    mean_square = likelihood.mean_squares[0]
    n_points = len(thetas)
    k = 1 / thetas[:, OFFSETS]
    points = blank_points(n_points)
    points[: layout.SAMPLE, :n_points] = np.column_stack([thetas[:, MU] / mean_square, thetas[:, AMPLITUDES], k]).T
    sums = likelihood.sums(points, n_points, score_products=True)[:, :n_points]

    constant = likelihood.n_days * (1 + math.log(mean_square))
    values = -0.5 * (LOG_2 * sums[layout.SUM_LOG2_H] + sums[layout.SUM_E] + constant)
    # The chain rule from the kernel's coordinates to theta, halved because the kernel doubles its derivatives.
    to_theta = 0.5 * np.column_stack([np.full(n_points, 1 / mean_square), np.ones((n_points, 2)), -(k**2)])
    gradients = sums[layout.GRADIENT : layout.FISHER].T * to_theta
    to_log_theta = to_theta * thetas
    products = sums.T[:, layout.FISHER_ROWS] * to_log_theta[:, :, None] * to_log_theta[:, None, :]
    for row in np.flatnonzero(thetas[:, XI_POS] < soft_floor):
        shortfall = math.log(soft_floor / thetas[row, XI_POS])
        values[row] -= shortfall**2
        gradients[row, XI_POS] += 2 * shortfall / thetas[row, XI_POS]
    return Evaluation(values, gradients, products)
