"""The criterion of arch's models with its exact gradient, which saves their fits most of their time.

The criterion is the sum of log h + r^2 / h over the scored returns. A name such as `by_beta` holds a derivative
of the day's variance, or of its log.
"""

import math

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.lag_sums import LagSum, weight_slopes
from almsim.models.other_processes import FIGARCH_LAGS, MEAN_ABSOLUTE, figarch_weights

MIN_VARIANCE, MAX_VARIANCE = 1e-12, 1e12


@compiled
def gjr_criterion(
    omega: float, alpha: float, gamma: float, beta: float, scaled: Floats, unconditional: bool
) -> tuple[float, Floats]:
    """The first return is not scored. With `unconditional` it is filtered, and otherwise it is passed over."""
    gap = max(1 - alpha - gamma / 2 - beta, 1e-8) if unconditional else 1.0
    presample = omega / gap if unconditional else 1.0
    h = omega + (alpha + gamma / 2 + beta) * presample
    by_omega, by_alpha, by_gamma, by_beta = 1 / gap, presample / gap, presample / gap / 2, presample / gap
    total, gradient = 0.0, np.zeros(4)
    for day in range(0 if unconditional else 1, len(scaled)):
        h, square = max(h, MIN_VARIANCE), scaled[day] * scaled[day]
        if day:
            total += math.log(h) + square / h
            sensitivity = (1 - square / h) / h
            for at, slope in enumerate((by_omega, by_alpha, by_gamma, by_beta)):
                gradient[at] += sensitivity * slope
        fall = square * (scaled[day] < 0)
        by_omega, by_alpha = 1 + beta * by_omega, square + beta * by_alpha
        by_gamma, by_beta = fall + beta * by_gamma, h + beta * by_beta
        h = omega + alpha * square + gamma * fall + beta * h
    return total, gradient


@compiled
def egarch_criterion(omega: float, alpha: float, gamma: float, beta: float, scored: Floats) -> tuple[float, Floats]:
    """The first log variance is omega."""
    log_h, by_omega, by_alpha, by_gamma, by_beta = omega, 1.0, 0.0, 0.0, 0.0
    total, gradient = 0.0, np.zeros(4)
    for day in range(len(scored)):
        log_h = min(max(log_h, math.log(MIN_VARIANCE)), math.log(MAX_VARIANCE))
        z = scored[day] * math.exp(-log_h / 2)
        total += log_h + z * z
        for at, slope in enumerate((by_omega, by_alpha, by_gamma, by_beta)):
            gradient[at] += (1 - z * z) * slope
        carried = beta - (alpha * abs(z) + gamma * z) / 2
        by_omega, by_alpha = 1 + carried * by_omega, abs(z) - MEAN_ABSOLUTE + carried * by_alpha
        by_gamma, by_beta = z + carried * by_gamma, log_h + carried * by_beta
        log_h = omega + alpha * (abs(z) - MEAN_ABSOLUTE) + gamma * z + beta * log_h
    return total, gradient


def figarch_criterion(omega: float, phi: float, d: float, beta: float, scored: Floats) -> tuple[float, Floats]:
    """Squared returns before the sample count as 1."""
    squares, weights, gap = scored**2, figarch_weights(phi, d, beta, FIGARCH_LAGS), max(1 - beta, 1e-12)
    lag_sum = LagSum(weights, squares, 1.0)
    variance = np.maximum(omega / gap + lag_sum.values, MIN_VARIANCE)
    sensitivity = (1 - squares / variance) / variance
    of_shape = lag_sum.backwards(sensitivity)[0] @ weight_slopes(phi, d, beta, weights)
    of_intercept = sensitivity.sum() * np.array([1 / gap, 0, 0, omega / gap**2])
    return float(np.sum(np.log(variance) + squares / variance)), of_intercept + np.append(0, of_shape)
