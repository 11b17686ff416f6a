"""The kernel: the likelihood's value, exact gradient and Fisher matrix at many points, in one pass over the days.

It computes the filter of `alm/recursion.py` in a form that is easier to differentiate. The returns are scaled to mean
square 1. y is a return less its mean and divided by exp(g / 2), where g is the trend in the log variance. z = y^2, s is
the sign of y, and k = 1 / gamma. The state is the level X and the slope Y = X / c. With w = X / (X + Y) = r(c),
v = 1 - w and the decay d = w^p, the paper's update is

    X' = X d   + xi_s z
    Y' = X d v + xi_s k_s z

and its Jacobian, through which the derivatives of (X, Y) in the parameters are carried forward, is

    dX'/dX = d (1 + p v)      dX'/dY = -p d w
    dY'/dX = (p + 1) d v^2    dY'/dY = d w (1 - (p + 1) v).

mu does not enter the state. Let h = mu + X, and let the vector s be the derivative of log h + g. `densities.py` gives
the day's `loss` and `e`, which for a Gaussian are both z / h - 1. A return then adds -(log h + g + loss + 1) / 2 to the
value, and e s / 2 to the gradient, besides the direct derivatives in the mean and the shape parameters. The kernel
leaves the constants and the factors of 1/2 to its callers.

The optimiser needs only an approximation to the Fisher matrix. A Gaussian day adds s s' / 2. Under a t distribution it
adds the outer product of its scores, as in the BHHH method, which is stable there because those scores are bounded.

This code runs once, to write the kernel's instructions (see `lanes.py`). Every real number in it is a vector with a
lane for each point, and fma(a, b, c) is a b + c.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from almsim.estimation.kernel import layout
from almsim.estimation.kernel.control import Integer, Variables
from almsim.estimation.kernel.densities import DENSITIES
from almsim.estimation.kernel.gather import gather
from almsim.estimation.kernel.lanes import (
    Vectors,
    VectorType,
    by_sign,
    dot,
    exp2,
    fma,
    frexp,
    log2,
    polynomial,
    sqrt,
    where_less,
)
from almsim.estimation.kernel.layout import TINY_SQUARE, Model
from almsim.estimation.kernel.tables import Columns, broadcast


class Inputs(NamedTuple):
    """What the kernel is given besides its points. `Likelihood` describes the three arrays."""

    data: Any
    by_sample: Any
    basis: Any
    n_samples: Integer
    n_days: Integer
    p: Any
    series: list[Any] | None  # see `power_series`; None asks for the exact power
    balanced: Integer  # whether the filter has the balanced start
    values_only: Integer  # whether the derivatives may be left out


class DayTerms(NamedTuple):
    """What a day's derivatives need from the computation of its value. `densities.py` defines the last three."""

    residual: Vectors  # y
    regressors: Vectors  # minus the derivatives of y in the mean
    w: Vectors
    d: Vectors
    inverse_h: Vectors
    e: Vectors
    by_mean: Vectors
    by_shape: Vectors


class Sweep:
    """The steps of a pass over the days, for one vector of points. `passes.py` puts them into loops."""

    def __init__(self, kind: VectorType, model: Model, inputs: Inputs, points: Columns) -> None:
        self._kind, self._model, self._inputs = kind, model, inputs
        (self._sample,) = points.read(layout.SAMPLE, 1)
        coordinates = points.read(layout.COORDINATES, model.size)
        self._mu, self._xi, self._k = coordinates[0], coordinates[1:3], coordinates[3:5]  # pairs are (pos, neg)
        self._means, self._trends = coordinates[5:][: model.n_means], coordinates[model.size - model.n_trends :]
        self._density, n_constants, _ = DENSITIES[model.distribution]
        if model.n_shapes:
            self._constants = points.read(layout.COORDINATES + model.size, n_constants)
        else:  # Any shape is fixed, and belongs to the sample.
            self._constants = self._sample_rows(layout.FIXED_CONSTANTS, n_constants)
        self._state = self._first_state()
        self._whole_sample = Variables(kind, max_excess=0.0)

    def _sample_rows(self, first: int, count: int) -> Vectors:
        """Return some rows of `by_sample`, with each lane's own sample's numbers."""
        table, n_samples = self._inputs.by_sample, self._inputs.n_samples
        return np.array([gather(table, n_samples * (first + k), self._sample) for k in range(count)])

    def _first_state(self) -> Variables:
        """Return X and Y with their derivatives: in (xi_pos, xi_neg, k_pos, k_neg), in the mean, and in the trend."""
        # X starts at the mean squared residual, which is a quadratic in the coefficients of the mean.
        const, ar1 = [*self._means, 0.0, 0.0][:2]
        mean_return, mean_lag, mean_product, mean_lag_squared = self._sample_rows(layout.MOMENTS, 4)
        by_const = const + ar1 * mean_lag - mean_return
        by_ar1 = const * mean_lag + ar1 * mean_lag_squared - mean_product
        x = 1 + const * (by_const - mean_return) + ar1 * (by_ar1 - mean_product)
        dx_mean = 2 * np.array([by_const, by_ar1])[: self._model.n_means]
        no_trend = np.zeros(self._model.n_trends)

        # Y starts at X times k_pos or, if balanced, at X times the mean of k weighted by the amplitudes.
        first = Variables(self._kind, k=self._k[0], dk=[0.0, 0.0, 1.0, 0.0])
        with self._inputs.balanced.only_if("!=", 0):
            weights = self._xi / self._xi.sum()
            first.k = (weights * self._k).sum()
            first.dk = [*((self._k - first.k) / self._xi.sum()), *weights]
        dx, dy = [*np.zeros(4), *dx_mean, *no_trend], [*(x * first.dk), *(first.k * dx_mean), *no_trend]
        return Variables(self._kind, x=x, y=x * first.k, dx=dx, dy=dy)

    def _polynomials(self, day: Integer) -> Vectors:
        return broadcast(self._kind, self._inputs.basis, day * self._model.n_trends, self._model.n_trends)

    def _data(self, row: Integer) -> Vectors:
        return gather(self._inputs.data, row * self._inputs.n_samples, self._sample)

    def residual(self, day: Integer) -> tuple[Vectors, Vectors]:
        """Return a day's y and its regressors (see `DayTerms`). Add up its g."""
        if self._model.size == 5:  # Only the squares are needed, and `data` has them.
            return self._kind.vector(0), np.empty(0)
        regressors = np.array([1.0, self._data(day)])[: self._model.n_means]
        residual = self._data(day + 1) - dot(self._means, regressors)
        if not self._model.n_trends:
            return residual, regressors
        trend = dot(self._trends, self._polynomials(day))
        self._sums.trend += trend
        deflator = exp2(trend * (-0.5 / math.log(2)))
        return residual * deflator, regressors * deflator

    def _squares(self, day: Integer, residual: Vectors) -> tuple[Vectors, Vectors]:
        """Return z, and a pair that has z first if y is not negative, second if it is, and 0 in its other place."""
        if self._model.size == 5:
            pair = np.array([self._data(day * 2), self._data(day * 2 + 1)])
            return pair.sum(), pair
        z = fma(residual, residual, TINY_SQUARE)
        return z, by_sign(residual, [z, 0], [0, z])

    def start_sums(self) -> None:
        """Set the running sums to zero."""
        size = self._model.size
        zeros = dict.fromkeys(("h_exponent", "trend", "loss", "excess", "excess_squared"), 0.0)
        gradient, products = np.zeros(size), np.zeros(size * (size + 1) // 2)
        self._sums = Variables(self._kind, h_product=1.0, gradient=gradient, products=products, **zeros)

    def add_value(self, day: Integer, residual: Vectors, regressors: Vectors) -> DayTerms:
        """Add a day to the value, and move X and Y to the next day."""
        state, sums, series = self._state, self._sums, self._inputs.series
        z, squares = self._squares(day, residual)
        x = state.x
        w = x / (x + state.y)
        d = polynomial(sqrt(w) - 1, [1, *series]) if series else exp2(log2(w) * self._inputs.p)
        added = self._xi * squares
        state.x = fma(x, d, added.sum())
        state.y = fma(x * (1 - w), d, fma(added[0], self._k[0], added[1] * self._k[1]))

        # To avoid a log every day, the product of all h is kept as h_product 2^h_exponent.
        h = self._mu + x
        sums.h_product *= h
        inverse_h = 1 / h
        loss, e, by_mean, by_shape = self._density(residual, z, inverse_h, self._constants)
        sums.loss += loss
        if not series:  # Only final results need these, and they always use the exact power.
            excess = fma(inverse_h, z, -1)
            sums.excess += excess
            sums.excess_squared = fma(excess, excess, sums.excess_squared)
            largest = self._whole_sample.max_excess
            self._whole_sample.max_excess = where_less(largest, excess, excess, largest)
        return DayTerms(residual, regressors, w, d, inverse_h, e, by_mean, by_shape[: self._model.n_shapes])

    def rescale_product(self) -> None:
        """Move the size of `h_product` into `h_exponent`."""
        self._sums.h_product, exponent = frexp(self._sums.h_product)
        self._sums.h_exponent += exponent

    def carry_derivatives(self, day: Integer, terms: DayTerms) -> None:
        """Move the derivatives of X and Y to the next day."""
        # These are the derivatives of what the shock adds to each.
        _, squares = self._squares(day, terms.residual)
        added = self._xi * squares
        xi, k = by_sign(terms.residual, [self._xi[0], self._k[0]], [self._xi[1], self._k[1]])
        through_z = np.append(-2 * xi * terms.residual * terms.regressors, -1 * added.sum() * self._polynomials(day))
        added_to_x = [*squares, 0, 0, *through_z]
        added_to_y = [*(self._k * squares), *added, *(k * through_z)]

        p, d, v = self._inputs.p, terms.d, 1 - terms.w
        dw, dv, pv = d * terms.w, d * v, v * (p + 1)
        dx, dy = self._state.dx, self._state.dy
        self._state.dx = fma(fma(dv, p, d), dx, fma(dw * (-1 * p), dy, added_to_x))
        self._state.dy = fma(dv * pv, dx, fma(dw * (1 - pv), dy, added_to_y))

    def differentiate(self, day: Integer, terms: DayTerms) -> Vectors:
        """Compute a day's gradient. Return the factors whose outer product is that day's Fisher matrix."""
        n_means, sums = self._model.n_means, self._sums
        dx_variance, dx_mean, dx_trend = np.split(self._state.dx, [4, 4 + n_means])
        inverse_h, e, polynomials = terms.inverse_h, terms.e, self._polynomials(day)
        direct = terms.by_mean * terms.regressors
        if self._model.has_score_products:  # The factors are twice the scores, and `add_products` adds them up.
            by_h = e * inverse_h
            score_mean, score_trend = fma(by_h, dx_mean, direct), fma(by_h, dx_trend, e * polynomials)
            return np.array([by_h, *(by_h * dx_variance), *score_mean, *terms.by_shape, *score_trend])
        s_mean, s_trend = inverse_h * dx_mean, fma(inverse_h, dx_trend, polynomials)
        s = np.array([inverse_h, *(inverse_h * dx_variance), *s_mean, *s_trend])
        gradient = fma(e, s, sums.gradient)
        gradient[5:][:n_means] += direct
        sums.gradient = gradient
        s[5:][:n_means] = fma(math.sqrt(0.5), direct, s_mean)  # In expectation, the added square is the information.
        return s

    def add_products(self, factors: Vectors, entries: Any = slice(None)) -> None:
        """Add the factors' products to the Fisher matrix. `entries` chooses from its lower triangle, row by row."""
        rows, columns = np.array(np.tril_indices(len(factors)))[:, entries]
        products = self._sums.products
        products[entries] = fma(factors[rows], factors[columns], products[entries])
        self._sums.products = products
        if self._model.has_score_products:  # Each score goes into the gradient along with its square.
            gradient, diagonal = self._sums.gradient, rows[rows == columns]
            gradient[diagonal] += factors[diagonal]
            self._sums.gradient = gradient

    def store_sums(self, table: Columns) -> None:
        """Add the running sums to the table of sums."""
        sums, model = self._sums, self._model
        log2_h = sums.h_exponent + log2(sums.h_product)
        table.add(layout.SUM_LOG2_H, [log2_h, sums.loss + sums.trend, sums.excess, sums.excess_squared])
        table.add(layout.GRADIENT, sums.gradient)
        # The outer product of twice the scores is four times the Fisher matrix, and the rows hold twice it.
        table.add(layout.GRADIENT + model.size, sums.products * (0.5 if model.has_score_products else 1.0))

    def store_maximum(self, table: Columns) -> None:
        table.add(layout.MAX_EXCESS, [self._whole_sample.max_excess])
