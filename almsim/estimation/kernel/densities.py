"""The log densities of the innovations and their derivatives, in the form that the kernel needs.

A density is a function of the vectors y (the residual), z = y^2 and 1 / h (the inverse of its variance), and of a tuple
of constants. With the log density f of the standardised residual y / sqrt(h), and l = f - log(h) / 2, it returns:

    loss        -2 f - log(2 pi) - 1, which is z / h - 1 for a Gaussian
    e           twice the derivative of l in log h
    by_mean     twice the derivative of l in the mean, that is, in -y
    by_shape    a tuple: twice the derivative of l in each shape parameter

The constants depend only on the shape parameters, so they are computed once for each point, and not every day. The
shape parameters are those of the optimiser: 1 / df, and then any skew. A density may use + - * / and the functions of
`lanes.py`. tests/estimation/kernel/test_likelihood.py checks its derivatives.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from almsim._jit import compiled, inner
from almsim._types import Floats
from almsim.estimation.kernel.lanes import by_sign, fma, log2, sqrt


def gaussian(y: Any, z: Any, inverse_h: Any, constants: Any) -> Any:
    e = fma(inverse_h, z, -1)
    return e, e, 2 * y * inverse_h, ()


def _student_kernel(square: Any, constants: Any) -> Any:
    """Compute the part that both t densities share, from the `square` of a standardised t variable w.

    With x = w^2 / (df - 2), the log density is a constant minus (df + 1) / 2 log(1 + x). Return the loss, the `weight`
    (df + 1) / (df - 2 + w^2), which makes -weight w its slope in w, and twice its derivative in 1 / df at a fixed w.
    """
    df_plus_1, inverse_df_minus_2, df_squared, loss_constant, by_df_constant = constants[:5]
    x = square * inverse_df_minus_2
    rounded = 1 + x
    inverse = 1 / rounded
    # The second term restores what rounding 1 + x has lost, which a large df would magnify.
    log_term = fma(log2(rounded), math.log(2), (x - (rounded - 1)) * inverse)
    weight = df_plus_1 * inverse_df_minus_2 * inverse
    return fma(df_plus_1, log_term, loss_constant), weight, df_squared * (log_term - fma(weight, x, by_df_constant))


def student_t(y: Any, z: Any, inverse_h: Any, constants: Any) -> Any:
    square = z * inverse_h
    loss, weight, by_inverse_df = _student_kernel(square, constants)
    return loss, fma(weight, square, -1), 2 * weight * y * inverse_h, (by_inverse_df,)


def skewed_t(y: Any, z: Any, inverse_h: Any, constants: Any) -> Any:
    """Hansen's density is that of a t at w = (b y / sqrt(h) + a) / (1 + skew), or over 1 - skew left of the mode."""
    a, b, inverse_right, inverse_left, a_by_inverse_df, a_by_skew, b_by_skew = constants[5:]
    inverse_sigma = sqrt(inverse_h)
    standardised = y * inverse_sigma
    centred = fma(b, standardised, a)
    inverse_stretch = by_sign(centred, inverse_right, inverse_left)
    w = centred * inverse_stretch
    loss, weight, by_inverse_df = _student_kernel(w * w, constants)
    fall = weight * w * inverse_stretch  # minus the slope of the log density in `centred`
    # b^2 = 1 + 3 skew^2 - a^2, so df moves b only through a.
    by_inverse_df = by_inverse_df - 2 * fall * a_by_inverse_df * (1 - standardised * (a / b))
    by_stretch = fall * by_sign(centred, w, 0 - w)
    by_skew = 2 * (b_by_skew / b + by_stretch - fall * fma(b_by_skew, standardised, a_by_skew))
    return loss, fma(fall * b, standardised, -1), 2 * fall * b * inverse_sigma, (by_inverse_df, by_skew)


@inner
def _digamma(x: float) -> float:
    """Return the derivative of log Gamma(x). The recurrence moves x up to where the asymptotic series is accurate."""
    total = 0.0
    while x < 15:
        total -= 1 / x
        x += 1
    t = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - t * (1 / 12 - t * (1 / 120 - t * (1 / 252 - t * (1 / 240 - t / 132))))


@compiled
def fill_t_constants(shapes: Floats, n_points: int, constants: Floats) -> None:
    """Write the constants of the t densities for the first columns of `shapes`. Student's t uses only five."""
    for column in range(n_points):
        df = 1 / shapes[0, column]
        skew = shapes[1, column] if len(shapes) > 1 else 0.0
        # a, b and c are Hansen's (1994) constants, and the density at the mode is b c.
        log_c = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * (df - 2)) / 2
        log_c_by_df = (_digamma((df + 1) / 2) - _digamma(df / 2) - 1 / (df - 2)) / 2
        a_by_skew = 4 * math.exp(log_c) * (df - 2) / (df - 1)
        a = skew * a_by_skew
        a_by_df = a * (log_c_by_df + 1 / (df - 2) - 1 / (df - 1))
        b = math.sqrt(1 + 3 * skew * skew - a * a)
        loss_constant = -2 * (log_c + math.log(b)) - math.log(2 * math.pi) - 1
        shared = (df + 1, 1 / (df - 2), df * df, loss_constant, 2 * (log_c_by_df - a * a_by_df / (b * b)))
        skewed = (a, b, 1 / (1 + skew), 1 / (1 - skew), -df * df * a_by_df, a_by_skew, (3 * skew - a * a_by_skew) / b)
        for row, constant in enumerate(shared + skewed):
            constants[row, column] = constant


class Density(NamedTuple):
    """A density, with the number of constants that it reads, and the function that computes those for each point."""

    terms: Callable[..., Any]
    n_constants: int = 0
    fill_constants: Callable[[Floats, int, Floats], None] = lambda shapes, n_points, constants: None


# By the name of the distribution.
DENSITIES = {
    "gaussian": Density(gaussian),
    "t": Density(student_t, 5, fill_t_constants),
    "skewt": Density(skewed_t, 12, fill_t_constants),
}
