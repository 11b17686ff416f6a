"""The lane kernel: value, exact gradient and Fisher matrix at many parameter vectors in one pass.

Returns are scaled to mean square 1, and k = 1 / gamma. The state is the level X and the slope
Y = X / c. With w = X / (X + Y) = r(c), v = 1 - w and d = w^p, the paper's update is

    X' = X d   + xi_s z
    Y' = X d v + xi_s k_s z

and its Jacobian, through which the derivatives of (X, Y) in xi_pos, xi_neg, k_pos and k_neg are
carried forward, is

    dX'/dX = d (1 + p v)      dX'/dY = -p d w
    dY'/dX = (p + 1) d v^2    dY'/dY = d w (1 - (p + 1) v).

mu does not enter the state. With h = mu + X, e = z / h - 1 and s = d(log h)/d(theta), a return adds
-(log h + e + 1) / 2 to the value, e s / 2 to the gradient and s s' / 2 to the Fisher matrix.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from almsim._jit import compiled
from almsim.estimation.lanes import DOUBLE_LANES, add_rows, exp2, load, log2, maximum, split, sqrt
from almsim.model.params import Floats

# Rows of the totals: sum log2 h, sum e, 5 of the gradient, 15 of the Fisher matrix's lower triangle, sum e^2, max e.
EXCESS, GRADIENT, FISHER, SQUARED, LARGEST, ROWS = 1, 2, 7, 22, 23, 24
# Sums move to double precision after this many returns, which keeps single precision usable.
BLOCK = 256
# Keeps X positive through a run of zero returns at a large p; it is far below the rounding of mu + X.
TRACE = 1e-24


@compiled
def signed_squares(returns: Floats) -> tuple[Floats, float]:
    """Each scored z, in column 0 for a non-negative return and in column 1 otherwise; and their scale."""
    mean_square = 0.0
    for shock in returns:
        mean_square += shock * shock
    mean_square /= len(returns)
    squares = np.zeros((len(returns) - 1, 2))
    for day in range(1, len(returns)):
        squares[day - 1, int(returns[day] < 0)] = returns[day] * returns[day] / mean_square + TRACE
    return squares, mean_square


@lru_cache(maxsize=64)
def power_series(p: float) -> Floats:
    """Coefficients c with w^p = 1 + t (c0 + c1 t + ... + c6 t^6), t = sqrt(w) - 1, to single precision.

    It holds for w >= 1/21, that is for gamma >= 0.05. Beyond p = 3.5 it would not, and the result is empty.
    """
    if p > 3.5:
        return np.empty(0)
    series = Chebyshev.interpolate(lambda t: ((1 + t) ** (2 * p) - 1) / t, 6, domain=[21**-0.5 - 1, 0])
    fitted = series.convert(kind=Polynomial).coef
    # Rounding hides last-digit differences between maths libraries.
    return np.pad(fitted, (0, 7 - len(fitted))).round(8).astype(np.float64)


@compiled
def sweep(
    squares: NDArray[Any], points: NDArray[Any], p: float, series: Floats, balanced: bool, totals: Floats
) -> None:
    """Fill `totals[:, lane]` for the points (mu, xi_pos, xi_neg, k_pos, k_neg) in `points[:, lane]`.

    The precision is that of `points`. `series` is `power_series(p)`, or empty for the exact power.
    """
    mu, xi_pos, xi_neg = load(points, 0), load(points, 1), load(points, 2)
    k_pos, k_neg = load(points, 3), load(points, 4)
    zero = mu * 0
    c = series if len(series) else np.zeros(7)
    c0, c1, c2, c3, c4, c5, c6 = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    # x1..x4 and y1..y4 are the derivatives of X and Y in xi_pos, xi_neg, k_pos and k_neg.
    x, x1, x2, x3, x4 = zero + 1, zero, zero, zero, zero
    y, y1, y2, y3, y4 = k_pos, zero, zero, zero + 1, zero
    if balanced:
        y3, y4 = xi_pos / (xi_pos + xi_neg), xi_neg / (xi_pos + xi_neg)
        y = y3 * k_pos + y4 * k_neg
        y1, y2 = (k_pos - y) / (xi_pos + xi_neg), (k_neg - y) / (xi_pos + xi_neg)
    totals[:] = 0.0
    largest = zero
    for first in range(0, len(squares), BLOCK):
        product, exponents, excess, squared = zero + 1, zero, zero, zero
        g0 = g1 = g2 = g3 = g4 = f00 = f10 = f11 = f20 = f21 = f22 = zero
        f30 = f31 = f32 = f33 = f40 = f41 = f42 = f43 = f44 = zero
        for day in range(first, min(first + BLOCK, len(squares))):
            z_pos, z_neg = squares[np.uint64(day), 0], squares[np.uint64(day), 1]
            w = x / (x + y)
            if len(series):
                t = sqrt(w) - 1
                t2 = t * t
                d = (1 + t * c0) + t2 * (c1 + t * c2) + t2 * t2 * ((c3 + t * c4) + t2 * (c5 + t * c6))
            else:
                d = exp2(log2(w) * p)

            h = mu + x
            product *= h
            if day % 4 == 3:  # The logs are summed as a product, rescaled before it can overflow.
                product, exponent = split(product)
                exponents += exponent
            s0 = 1 / h
            s1, s2, s3, s4 = x1 * s0, x2 * s0, x3 * s0, x4 * s0
            e = s0 * (z_pos + z_neg) - 1
            excess, squared = excess + e, squared + e * e
            largest = maximum(e, largest)
            g0, g1, g2, g3, g4 = g0 + e * s0, g1 + e * s1, g2 + e * s2, g3 + e * s3, g4 + e * s4
            f00, f10, f20, f30, f40 = f00 + s0 * s0, f10 + s1 * s0, f20 + s2 * s0, f30 + s3 * s0, f40 + s4 * s0
            f11, f21, f31, f41 = f11 + s1 * s1, f21 + s2 * s1, f31 + s3 * s1, f41 + s4 * s1
            f22, f32, f42 = f22 + s2 * s2, f32 + s3 * s2, f42 + s4 * s2
            f33, f43, f44 = f33 + s3 * s3, f43 + s4 * s3, f44 + s4 * s4

            v = 1 - w
            dw, pv = d * w, v * (p + 1)
            xx, xy, yx, yy = d * (w + pv), dw * -p, d * (v * pv), dw * (1 - pv)
            up, down = xi_pos * z_pos, xi_neg * z_neg
            x1, y1 = xx * x1 + (xy * y1 + z_pos), yx * x1 + (yy * y1 + k_pos * z_pos)
            x2, y2 = xx * x2 + (xy * y2 + z_neg), yx * x2 + (yy * y2 + k_neg * z_neg)
            x3, y3 = xx * x3 + xy * y3, yx * x3 + (yy * y3 + up)
            x4, y4 = xx * x4 + xy * y4, yx * x4 + (yy * y4 + down)
            x, y = x * d + (up + down), x * v * d + (up * k_pos + down * k_neg)
        add_rows(totals, 0, (exponents + log2(product), excess, g0, g1, g2, g3, g4))
        add_rows(totals, FISHER, (f00, f10, f11, f20, f21, f22, f30, f31, f32, f33, f40, f41, f42, f43, f44))
        add_rows(totals, SQUARED, (squared,))
    add_rows(totals, LARGEST, (largest,))


@compiled
def lane_value(totals: Floats, lane: int, count: int) -> float:
    """The quasi-log-likelihood of `count` scaled returns."""
    return float(-0.5 * (math.log(2.0) * totals[0, lane] + totals[1, lane] + count))


def evaluate(returns: Floats, thetas: Floats, p: float, start: str) -> tuple[Floats, Floats]:
    """The quasi-log-likelihood and its gradient at each row (mu, xi_pos, xi_neg, gamma_pos, gamma_neg)."""
    squares, scale = signed_squares(returns)
    points = np.column_stack([thetas[:, 0] / scale, thetas[:, 1:3], 1 / thetas[:, 3:]])
    chain = np.column_stack([np.full(len(thetas), 1 / scale), np.ones((len(thetas), 2)), -(points[:, 3:] ** 2)])
    values, gradients = np.empty(len(thetas)), np.empty_like(points)
    totals = np.empty((ROWS, DOUBLE_LANES))
    for first in range(0, len(thetas), DOUBLE_LANES):
        rows = np.minimum(first + np.arange(DOUBLE_LANES), len(thetas) - 1)
        sweep(squares, np.ascontiguousarray(points[rows].T), float(p), np.empty(0), start == "balanced", totals)
        values[rows] = [lane_value(totals, lane, len(squares)) for lane in range(DOUBLE_LANES)]
        gradients[rows] = 0.5 * totals[GRADIENT:FISHER].T
    return values - 0.5 * len(squares) * math.log(scale), gradients * chain
