"""The kernel: the likelihood's value, exact gradient and Fisher matrix at many points, in one pass over the days.

It computes the filter of `alm/recursion.py` in a form that is easier to differentiate. z is a squared return, scaled
to mean 1, s is its sign, and k = 1 / gamma. The state is the level X and the slope Y = X / c. With
w = X / (X + Y) = r(c), v = 1 - w and the decay d = w^p, the paper's update is

    X' = X d   + xi_s z
    Y' = X d v + xi_s k_s z

and its Jacobian, through which the derivatives of (X, Y) in xi_pos, xi_neg, k_pos and k_neg are
carried forward, is

    dX'/dX = d (1 + p v)      dX'/dY = -p d w
    dY'/dX = (p + 1) d v^2    dY'/dY = d w (1 - (p + 1) v).

mu does not enter the state. With the variance h = mu + X, the error e = z / h - 1 and the vector
s = d(log h)/d(theta), a return adds -(log h + e + 1) / 2 to the value, e s / 2 to the gradient and s s' / 2 to the
Fisher matrix. The kernel leaves the constants and the factors of 1/2 to its callers.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.params import GAMMA_NEG, GAMMA_POS, MU, XI_NEG, XI_POS
from almsim.estimation.kernel.lanes import add_rows, exp2, fma, frexp, gather, load, log2, maximum, sqrt
from almsim.estimation.kernel.layout import FISHER, MAX_E, SAMPLE, SUM_E_SQUARED, SUM_LOG2_H

# Running sums are moved to double precision after this many days, so that single precision loses few digits.
BLOCK_DAYS = 256


@lru_cache(maxsize=64)
def power_series(p: float) -> Floats | None:
    """Return the coefficients of a polynomial that gives w^p to single precision, faster than exp and log can.

    The form is w^p = 1 + t (c0 + c1 t + ... + c6 t^6), with t = sqrt(w) - 1. It holds for w >= 1/21, that is for
    gamma >= 0.05. For p > 3.5 it would not be accurate enough, and the result is None.
    """
    if p > 3.5:
        return None
    series = Chebyshev.interpolate(lambda t: ((1 + t) ** (2 * p) - 1) / t, 6, domain=[21**-0.5 - 1, 0])
    coefficients = series.convert(kind=Polynomial).coef
    # Rounding hides last-digit differences between maths libraries.
    return np.pad(coefficients, (0, 7 - len(coefficients))).round(8).astype(np.float64)


@compiled
def sweep(
    squares: np.ndarray,
    n_samples: int,
    n_days: int,
    p: float,
    series: Floats | None,
    balanced: bool,
    score_products: bool,
    points: Floats,
    column: int,
    wide: bool | None,
    sums: Floats,
) -> None:
    """Evaluate one vector of points, which begins at `column`, and add the results to the same columns of `sums`.

    Every real variable below is a vector with one lane for each point, and fma(a, b, c) is a b + c.

    The precision is that of `squares` (see `Likelihood`). `wide` is True for a wide vector and None for a narrow
    one. `series` is `power_series(p)`, or None for the exact power. numba compiles a separate version for an argument
    that is None, so neither choice costs time in the loop. `balanced` chooses the filter's start. With
    `score_products` and the exact power, the rows of the Fisher matrix get e^2 s s' in place of s s'.
    """
    mu = load(points, MU, column, squares, wide)
    xi_pos, xi_neg = load(points, XI_POS, column, squares, wide), load(points, XI_NEG, column, squares, wide)
    k_pos, k_neg = load(points, GAMMA_POS, column, squares, wide), load(points, GAMMA_NEG, column, squares, wide)
    sample = load(points, SAMPLE, column, squares, wide)
    zero = mu * 0
    if series is not None:
        c0, c1, c2, c3, c4, c5, c6 = series[0], series[1], series[2], series[3], series[4], series[5], series[6]

    # The filter starts at X = 1 and c = gamma_pos or, if balanced, with Y the mean of k weighted by the amplitudes.
    # x1..x4 and y1..y4 are the derivatives of X and Y in xi_pos, xi_neg, k_pos and k_neg.
    x, x1, x2, x3, x4 = zero + 1, zero, zero, zero, zero
    y, y1, y2, y3, y4 = k_pos, zero, zero, zero + 1, zero
    if balanced:
        y3, y4 = xi_pos / (xi_pos + xi_neg), xi_neg / (xi_pos + xi_neg)
        y = y3 * k_pos + y4 * k_neg
        y1, y2 = (k_pos - y) / (xi_pos + xi_neg), (k_neg - y) / (xi_pos + xi_neg)
    max_e = zero
    for first_day in range(0, n_days, BLOCK_DAYS):
        h_product = zero + 1
        h_exponent = sum_e = sum_e_squared = zero
        # g is the gradient, and f the lower triangle of the Fisher matrix. Index 0 is mu.
        g0 = g1 = g2 = g3 = g4 = zero
        f00 = f10 = f11 = f20 = f21 = f22 = f30 = f31 = f32 = f33 = f40 = f41 = f42 = f43 = f44 = zero
        for day in range(first_day, min(first_day + BLOCK_DAYS, n_days)):
            # One of these two is 0, according to the sign of the return.
            z_pos = gather(squares, 2 * day * n_samples, sample)
            z_neg = gather(squares, (2 * day + 1) * n_samples, sample)

            # The decay d = w^p. It comes first because tomorrow's state has to wait for it.
            w = x / (x + y)
            if series is not None:
                t = sqrt(w) - 1
                t2 = t * t
                low, high = fma(t2, fma(t, c2, c1), fma(t, c0, 1)), fma(t2, fma(t, c6, c5), fma(t, c4, c3))
                d = fma(t2 * t2, high, low)
            else:
                d = exp2(log2(w) * p)

            # The day's terms. To avoid a log every day, the product of all h is kept as h_product 2^h_exponent.
            h = mu + x
            h_product *= h
            if day % 4 == 3:  # Rescale the product before it can overflow.
                h_product, exponent = frexp(h_product)
                h_exponent += exponent
            s0 = 1 / h
            s1, s2, s3, s4 = x1 * s0, x2 * s0, x3 * s0, x4 * s0
            e = fma(s0, z_pos + z_neg, -1)
            sum_e += e
            g0, g1, g2, g3, g4 = fma(e, s0, g0), fma(e, s1, g1), fma(e, s2, g2), fma(e, s3, g3), fma(e, s4, g4)
            if series is None:  # Only final results need these, and they always use the exact power.
                sum_e_squared = fma(e, e, sum_e_squared)
                max_e = maximum(e, max_e)
                if score_products:
                    s0, s1, s2, s3, s4 = e * s0, e * s1, e * s2, e * s3, e * s4
            f00 = fma(s0, s0, f00)
            f10, f11 = fma(s1, s0, f10), fma(s1, s1, f11)
            f20, f21, f22 = fma(s2, s0, f20), fma(s2, s1, f21), fma(s2, s2, f22)
            f30, f31, f32, f33 = fma(s3, s0, f30), fma(s3, s1, f31), fma(s3, s2, f32), fma(s3, s3, f33)
            f40, f41, f42, f43 = fma(s4, s0, f40), fma(s4, s1, f41), fma(s4, s2, f42), fma(s4, s3, f43)
            f44 = fma(s4, s4, f44)

            # Tomorrow's state and its derivatives. The Jacobian's entries are xx = dX'/dX, xy = dX'/dY and so on.
            v = 1 - w
            dw, dv, pv = d * w, d * v, v * (p + 1)
            xx, xy, yx, yy = fma(dv, p, d), dw * -p, dv * pv, dw * (1 - pv)
            added_pos, added_neg = xi_pos * z_pos, xi_neg * z_neg
            x1, y1 = fma(xx, x1, fma(xy, y1, z_pos)), fma(yx, x1, fma(yy, y1, k_pos * z_pos))
            x2, y2 = fma(xx, x2, fma(xy, y2, z_neg)), fma(yx, x2, fma(yy, y2, k_neg * z_neg))
            x3, y3 = fma(xx, x3, xy * y3), fma(yx, x3, fma(yy, y3, added_pos))
            x4, y4 = fma(xx, x4, xy * y4), fma(yx, x4, fma(yy, y4, added_neg))
            x, y = fma(x, d, added_pos + added_neg), fma(x * v, d, fma(added_pos, k_pos, added_neg * k_neg))
        add_rows(sums, SUM_LOG2_H, column, (h_exponent + log2(h_product), sum_e, g0, g1, g2, g3, g4))
        add_rows(sums, FISHER, column, (f00, f10, f11, f20, f21, f22, f30, f31, f32, f33, f40, f41, f42, f43, f44))
        add_rows(sums, SUM_E_SQUARED, column, (sum_e_squared,))
    add_rows(sums, MAX_E, column, (max_e,))
