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

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from almsim._jit import compiled
from almsim._types import Floats
from almsim.estimation.kernel.lanes import (
    HAS_WIDE,
    NARROW_BYTES,
    WIDE_BYTES,
    add_rows,
    exp2,
    fma,
    load,
    log2,
    maximum,
    pick,
    split,
    sqrt,
)
from almsim.estimation.kernel.layout import FISHER, LARGEST, ROWS, SAMPLE, SQUARED

# Sums move to double precision after this many returns, which keeps single precision usable.
BLOCK = 256


@lru_cache(maxsize=64)
def power_series(p: float) -> Floats | None:
    """Coefficients c with w^p = 1 + t (c0 + c1 t + ... + c6 t^6), t = sqrt(w) - 1, to single precision.

    It holds for w >= 1/21, that is for gamma >= 0.05. Beyond p = 3.5 it would not, and the result is None.
    """
    if p > 3.5:
        return None
    series = Chebyshev.interpolate(lambda t: ((1 + t) ** (2 * p) - 1) / t, 6, domain=[21**-0.5 - 1, 0])
    fitted = series.convert(kind=Polynomial).coef
    # Rounding hides last-digit differences between maths libraries.
    return np.pad(fitted, (0, 7 - len(fitted))).round(8).astype(np.float64)


@compiled
def sweep(
    squares: NDArray[Any],
    width: int,
    count: int,
    p: float,
    series: Floats | None,
    balanced: bool,
    of_scores: bool,
    points: Floats,
    lane: int,
    wide: bool | None,
    totals: Floats,
) -> None:
    """Add to `totals` for the columns of `points` from `lane` on, over `count` days of `width` samples.

    The precision is that of `squares`, and with `wide` it decides how many columns are taken. `series` is
    `power_series(p)`, or None for the exact power. With that and `of_scores`, the rows of the Fisher matrix get
    e^2 s s' in place of s s'.
    """
    mu = load(points, 0, lane, squares, wide)
    xi_pos, xi_neg = load(points, 1, lane, squares, wide), load(points, 2, lane, squares, wide)
    k_pos, k_neg = load(points, 3, lane, squares, wide), load(points, 4, lane, squares, wide)
    sample, zero = load(points, SAMPLE, lane, squares, wide), mu * 0
    if series is not None:
        c0, c1, c2, c3, c4, c5, c6 = series[0], series[1], series[2], series[3], series[4], series[5], series[6]
    # x1..x4 and y1..y4 are the derivatives of X and Y in xi_pos, xi_neg, k_pos and k_neg.
    x, x1, x2, x3, x4 = zero + 1, zero, zero, zero, zero
    y, y1, y2, y3, y4 = k_pos, zero, zero, zero + 1, zero
    if balanced:
        y3, y4 = xi_pos / (xi_pos + xi_neg), xi_neg / (xi_pos + xi_neg)
        y = y3 * k_pos + y4 * k_neg
        y1, y2 = (k_pos - y) / (xi_pos + xi_neg), (k_neg - y) / (xi_pos + xi_neg)
    largest = zero
    for first in range(0, count, BLOCK):
        product, exponents, excess, squared = zero + 1, zero, zero, zero
        g0 = g1 = g2 = g3 = g4 = f00 = f10 = f11 = f20 = f21 = f22 = zero
        f30 = f31 = f32 = f33 = f40 = f41 = f42 = f43 = f44 = zero
        for day in range(first, min(first + BLOCK, count)):
            z_pos, z_neg = pick(squares, 2 * day * width, sample), pick(squares, (2 * day + 1) * width, sample)
            w = x / (x + y)
            if series is not None:
                t = sqrt(w) - 1
                t2 = t * t
                low, high = fma(t2, fma(t, c2, c1), fma(t, c0, 1)), fma(t2, fma(t, c6, c5), fma(t, c4, c3))
                d = fma(t2 * t2, high, low)
            else:
                d = exp2(log2(w) * p)

            h = mu + x
            product *= h
            if day % 4 == 3:  # The logs are summed as a product, rescaled before it can overflow.
                product, exponent = split(product)
                exponents += exponent
            s0 = 1 / h
            s1, s2, s3, s4 = x1 * s0, x2 * s0, x3 * s0, x4 * s0
            e = fma(s0, z_pos + z_neg, -1)
            excess += e
            if series is None:  # Only a finished search needs these.
                squared, largest = fma(e, e, squared), maximum(e, largest)
            g0, g1, g2, g3, g4 = fma(e, s0, g0), fma(e, s1, g1), fma(e, s2, g2), fma(e, s3, g3), fma(e, s4, g4)
            if series is None and of_scores:
                s0, s1, s2, s3, s4 = e * s0, e * s1, e * s2, e * s3, e * s4
            f00, f10, f20 = fma(s0, s0, f00), fma(s1, s0, f10), fma(s2, s0, f20)
            f30, f40, f11 = fma(s3, s0, f30), fma(s4, s0, f40), fma(s1, s1, f11)
            f21, f31, f41 = fma(s2, s1, f21), fma(s3, s1, f31), fma(s4, s1, f41)
            f22, f32, f42 = fma(s2, s2, f22), fma(s3, s2, f32), fma(s4, s2, f42)
            f33, f43, f44 = fma(s3, s3, f33), fma(s4, s3, f43), fma(s4, s4, f44)

            v = 1 - w
            dw, dv, pv = d * w, d * v, v * (p + 1)
            xx, xy, yx, yy = fma(dv, p, d), dw * -p, dv * pv, dw * (1 - pv)
            up, down = xi_pos * z_pos, xi_neg * z_neg
            x1, y1 = fma(xx, x1, fma(xy, y1, z_pos)), fma(yx, x1, fma(yy, y1, k_pos * z_pos))
            x2, y2 = fma(xx, x2, fma(xy, y2, z_neg)), fma(yx, x2, fma(yy, y2, k_neg * z_neg))
            x3, y3 = fma(xx, x3, xy * y3), fma(yx, x3, fma(yy, y3, up))
            x4, y4 = fma(xx, x4, xy * y4), fma(yx, x4, fma(yy, y4, down))
            x, y = fma(x, d, up + down), fma(x * v, d, fma(up, k_pos, down * k_neg))
        add_rows(totals, 0, lane, (exponents + log2(product), excess, g0, g1, g2, g3, g4))
        add_rows(totals, FISHER, lane, (f00, f10, f11, f20, f21, f22, f30, f31, f32, f33, f40, f41, f42, f43, f44))
        add_rows(totals, SQUARED, lane, (squared,))
    add_rows(totals, LARGEST, lane, (largest,))


def sweep_all(
    squares: NDArray[Any],
    width: int,
    count: int,
    p: float,
    balanced: bool,
    points: Floats,
    used: int,
    of_scores: bool = False,
) -> Floats:
    """The totals for the first `used` columns of `points`."""
    series = power_series(p) if squares.itemsize == 4 else None
    totals, lane = np.zeros((ROWS, points.shape[1])), 0
    while lane < used:
        # A narrow vector divides sooner, so it is the quicker for as many points as it holds.
        wide = HAS_WIDE and (used - lane) * squares.itemsize > NARROW_BYTES
        sweep(squares, width, count, p, series, balanced, of_scores, points, lane, wide or None, totals)
        lane += (WIDE_BYTES if wide else NARROW_BYTES) // squares.itemsize
    return totals
