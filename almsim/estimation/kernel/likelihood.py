"""Evaluate the likelihood with the kernel: `Likelihood` for the optimiser, and `evaluate` for everyone else."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.mean_and_trend import lagged, trend_basis
from almsim.alm.params import MU, OFFSETS, XI_POS
from almsim.estimation.kernel import layout
from almsim.estimation.kernel.layout import TINY_SQUARE, Model
from almsim.estimation.options import Options

LOG_2 = math.log(2.0)


@compiled
def _mean_squares(returns: Floats) -> Floats:
    """Return the mean square of each row, summed in the order of the days."""
    totals = np.zeros(len(returns))
    for day in range(returns.shape[1]):
        for sample in range(len(returns)):
            totals[sample] += returns[sample, day] * returns[sample, day]
    for sample in range(len(returns)):
        totals[sample] /= returns.shape[1]
    return totals


@compiled
def _fill_squares(returns: Floats, mean_squares: Floats, data: Floats) -> None:
    """Fill `data` with scaled squares, as `Likelihood` describes it. `returns` has a row for each sample."""
    n_samples, length = returns.shape
    for day in range(1, length):
        for sample in range(n_samples):
            shock = returns[sample, day]
            row = 2 * (day - 1) + (shock < 0)
            data[row * n_samples + sample] = shock * shock / mean_squares[sample] + TINY_SQUARE


def _moments(scaled: Floats) -> Floats:
    """Return the rows MOMENTS for samples in rows."""
    lags = lagged(scaled, scaled.shape[1])
    return np.array([terms.mean(axis=1) for terms in (scaled, lags, scaled * lags, lags * lags)])


def _padded(numbers: Floats) -> Floats:
    """Return a flat copy with room at its end, since the kernel always loads MAX_SAMPLES numbers at once."""
    return np.concatenate([numbers, np.zeros(layout.MAX_SAMPLES)], axis=None)


def kernel_model(options: Options) -> Model:
    """Return the terms of the likelihood that `options` asks for."""
    counts = len(options.mean_names), len(options.shape_names), options.trend
    return Model(options.distribution, *counts, has_score_products=options.distribution != "gaussian")


class Likelihood:
    """The likelihood of up to MAX_SAMPLES samples of one length. The first return is not scored, which leaves `n_days`.

    The kernel reads three flat arrays. The first two have rows with one number for each sample.

    `data` has a row for each day's returns, scaled by the root of their `mean_squares`. The paper's model needs only
    their squares, so it has two rows for each scored day instead: the first for returns that are not negative, and the
    second for those that are. The row that does not apply holds 0, so the kernel never has to test a sign.

    `layout` lists the rows of `by_sample`.

    `basis` has the values of the trend's polynomials, for one scored day after another.
    """

    def __init__(self, samples: ArrayLike, options: Options, mean_squares: Floats | None = None) -> None:
        self.options = options
        self.model = kernel_model(options)
        returns = np.asarray(samples, float)
        self.n_days = returns.shape[1] - 1
        self.mean_squares = _mean_squares(returns) if mean_squares is None else mean_squares
        self._by_sample = np.zeros((layout.FIXED_CONSTANTS + layout.MAX_CONSTANTS, len(returns)))
        if options.is_paper_model:
            self._data = np.zeros(2 * self.n_days * len(returns) + layout.MAX_SAMPLES)
            _fill_squares(returns, self.mean_squares, self._data)
        else:
            self.scaled = returns / np.sqrt(self.mean_squares)[:, None]
            self._data = _padded(self.scaled.T)
        if options.mean_names:
            self._by_sample[: layout.FIXED_CONSTANTS] = _moments(self.scaled)
        self._kernels: dict[bool, list[tuple[int, Callable[..., None]]]] = {}

    def blank_points(self, n_points: int) -> Floats:
        """Return a table with room for `n_points` points, padded to whole vectors.

        The kernel also computes the lanes that nobody uses. The filler, 0.1, makes those a valid point on sample 0.
        """
        rows = layout.COORDINATES + self.model.size + layout.MAX_CONSTANTS
        return np.full((rows, layout.MAX_LANES * math.ceil(n_points / layout.MAX_LANES)), 0.1)

    def _prepare_kernels(self, use_float32: bool) -> list[tuple[int, Callable[..., None]]]:
        """Return the lanes of each width of the kernel, with that kernel for these samples. The widest is first."""
        # These import numba, which is slow to load and is not needed to look at a store.
        from almsim.estimation.kernel.compiling import make_kernel, power_series
        from almsim.estimation.kernel.processor import kernel_widths

        options = self.options
        precision = np.dtype(np.float32 if use_float32 else float)
        basis = trend_basis(self.n_days + 1, options.trend)[1:].flatten()
        arrays = [np.asarray(array, precision) for array in (self._data, _padded(self._by_sample), basis)]
        series = power_series(options.p) if use_float32 else None
        inputs = *arrays, len(self.mean_squares), self.n_days, options.p, series, options.start == "balanced"
        return [
            (width.n_vectors * width.n_bytes // precision.itemsize, partial(make_kernel(self.model, width), *inputs))
            for width in kernel_widths(use_float32, self.model.size)
        ]

    def load_kernels(self, use_float32: bool) -> None:
        """Load or compile every width of the kernel, by running it on no points."""
        for _, kernel in self._prepare_kernels(use_float32):
            kernel(False, self.blank_points(1), 0, 0, self.blank_points(1))

    @cached_property
    def _fill_constants(self) -> Callable[[Floats, int, Floats], None]:
        """The function that computes the density's constants from its shape parameters."""
        from almsim.estimation.kernel.densities import DENSITIES

        return DENSITIES[self.model.distribution].fill_constants

    def sums(self, points: Floats, n_points: int, use_float32: bool = False, values_only: bool = False) -> Floats:
        """Run the kernel at the first `n_points` columns of `points`, and return the table of sums (see `layout`).

        `points` must come from `blank_points`. The density's constants are written below its coordinates.
        With `values_only`, the rows of the derivatives may be left at zero.
        """
        model, size = self.model, self.model.size
        if model.n_shapes:
            shapes = points[layout.COORDINATES + 5 + model.n_means :][: model.n_shapes]
            self._fill_constants(shapes, n_points, points[layout.COORDINATES + size :])
        if use_float32 not in self._kernels:
            self._kernels[use_float32] = self._prepare_kernels(use_float32)
        kernels = self._kernels[use_float32]
        sums = np.zeros((layout.GRADIENT + size * (size + 3) // 2, points.shape[1]))
        fewest_lanes, _ = kernels[-1]
        first, last = 0, n_points + -n_points % fewest_lanes  # rounded up to whole vectors
        for n_lanes, kernel in kernels:
            end = last - (last - first) % n_lanes
            if end > first:
                kernel(values_only, points, first, end, sums)
            first = end
        return sums

    def rough_values(self, grid: Floats) -> Floats:
        """Return the quasi-log-likelihood of each scaled sample at its points `grid[sample]`, in single precision."""
        n_samples, count, size = grid.shape
        n_points = n_samples * count
        points = self.blank_points(n_points)
        points[layout.SAMPLE, :n_points] = np.repeat(range(n_samples), count)
        points[layout.COORDINATES :][:size, :n_points] = grid.reshape(n_points, size).T
        sums = self.sums(points, n_points, use_float32=True, values_only=True)[:, :n_points]
        values = -0.5 * (LOG_2 * sums[layout.SUM_LOG2_H] + sums[layout.SUM_LOSS] + self.n_days)
        return np.asarray(values.reshape(n_samples, count))


class VarianceLikelihood(Likelihood):
    """The Student-t likelihood of the five parameters of the variance alone.

    Each sample of `whole` keeps the mean, the df and the trend of its row of `points`.
    """

    def __init__(self, whole: Likelihood, points: Floats) -> None:
        options = whole.options
        extras = dict(zip(options.extra_names, points[:, 5:].T[..., None], strict=True))
        shocks = whole.scaled - extras.get("const", 0.0)
        if "ar1" in extras:
            shocks -= extras["ar1"] * lagged(whole.scaled, whole.n_days + 1)
        mean_squares = np.mean(shocks**2, axis=1)  # The filter starts there, as it does in `whole`.
        if options.trend:
            polynomials = trend_basis(whole.n_days + 1, options.trend).T
            shocks *= np.exp(sum(-0.5 * extras[f"trend{k}"] * each for k, each in enumerate(polynomials, 1)))
        super().__init__(shocks, Options(options.p, options.start, options.floor, options.floor_kind), mean_squares)
        self.model = Model("t")
        self._fill_constants(extras["df"].T.copy(), len(shocks), self._by_sample[layout.FIXED_CONSTANTS :])


class Evaluation(NamedTuple):
    """The quasi-log-likelihood and its derivatives. Each array has one row for each parameter vector."""

    value: Floats
    gradient: Floats
    # The sum over the days of the score times its transpose. The first five scores are in log theta, so none has units.
    score_products: Floats


def evaluate(returns: Floats, thetas: Floats, options: Options) -> Evaluation:
    """Evaluate the quasi-log-likelihood at each row of `thetas`.

    A row is (mu, xi_pos, xi_neg, gamma_pos, gamma_neg), followed by any further coordinates as the optimiser has them
    (see `estimation/options.py`). The value and the gradient include the penalty of a soft floor.
    """
    likelihood = Likelihood([returns], options)
    likelihood.model = likelihood.model._replace(has_score_products=True)
    mean_square = likelihood.mean_squares[0]
    n_points, size = thetas.shape
    coordinates = thetas.copy()
    coordinates[:, MU] /= mean_square
    coordinates[:, OFFSETS] = 1 / thetas[:, OFFSETS]
    points = likelihood.blank_points(n_points)
    points[layout.COORDINATES :][:size, :n_points] = coordinates.T
    sums = likelihood.sums(points, n_points)[:, :n_points]

    constant = likelihood.n_days * (1 + math.log(mean_square))
    values = -0.5 * (LOG_2 * sums[layout.SUM_LOG2_H] + sums[layout.SUM_LOSS] + constant)
    # The chain rule from the kernel's coordinates to theta, halved because the kernel doubles its derivatives.
    to_theta = np.full(thetas.shape, 0.5)
    to_theta[:, MU] *= 1 / mean_square
    to_theta[:, OFFSETS] *= -(coordinates[:, OFFSETS] ** 2)
    gradients = sums[layout.GRADIENT :][:size].T * to_theta
    to_log_theta = to_theta * log_scales(thetas)
    products = np.empty((n_points, size, size))
    rows, columns = np.tril_indices(size)
    products[:, rows, columns] = products[:, columns, rows] = 2 * sums[layout.GRADIENT + size :].T
    for row in np.flatnonzero(thetas[:, XI_POS] < options.soft_floor):
        shortfall = math.log(options.soft_floor / thetas[row, XI_POS])
        values[row] -= shortfall**2
        gradients[row, XI_POS] += 2 * shortfall / thetas[row, XI_POS]
    return Evaluation(values, gradients, products * to_log_theta[:, :, None] * to_log_theta[:, None, :])


def log_scales(thetas: Floats) -> Floats:
    """Return the factors that turn a gradient at `thetas` into one in the logs of the first five coordinates."""
    return np.where(np.arange(thetas.shape[-1]) < 5, thetas, 1.0)
