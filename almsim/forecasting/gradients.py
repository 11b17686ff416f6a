"""The criterion of arch's models with its exact gradient, which saves their fits most of their evaluations.

The criterion is the sum of log h + r^2 / h over the scored returns. Each function goes backwards from its
sensitivity to h.
"""

import numpy as np
from scipy import fft

from almsim._jit import compiled
from almsim.model.other_processes import FIGARCH_LAGS, MEAN_ABSOLUTE, figarch_weights
from almsim.model.params import Floats


@compiled
def _carry_back(sensitivity: Floats, carried: Floats) -> None:
    """Add to each day's sensitivity that of the later days, of which `carried[t]` passes from day t + 1 to t."""
    for day in range(len(sensitivity) - 2, -1, -1):
        sensitivity[day] += carried[day] * sensitivity[day + 1]


def garch_gradient(parameters: Floats, scaled: Floats, variance: Floats, unconditional: bool) -> Floats:
    """Of GARCH or GJR. With `unconditional`, the first return is filtered but not scored."""
    omega, *loadings, beta = parameters
    squares, shares = scaled**2, np.append([1, 0.5][: len(loadings)], 1)
    by_variance = (1 - squares / variance) / variance
    by_first = np.append(1, shares)
    if unconditional:
        by_variance[0], gap = 0, max(1 - shares @ parameters[1:], 1e-8)
        by_first = np.append(1, shares * omega / gap) / gap
    _carry_back(by_variance, np.full(len(scaled), beta))
    shocks = [squares, squares * (scaled < 0)][: len(loadings)]
    return np.asarray(
        np.array([np.ones(len(scaled)), *shocks, variance])[:, :-1] @ by_variance[1:] + by_first * by_variance[0]
    )


def egarch_gradient(parameters: Floats, scaled: Floats, variance: Floats) -> Floats:
    """The first log variance is omega."""
    _, alpha, gamma, beta = parameters
    residuals = scaled / np.sqrt(variance)
    by_log = 1 - residuals**2
    _carry_back(by_log, beta - (alpha * np.abs(residuals) + gamma * residuals) / 2)
    terms = np.array([np.abs(residuals) - MEAN_ABSOLUTE, residuals, np.log(variance)])
    return np.append(by_log.sum(), terms[:, :-1] @ by_log[1:])


def figarch_criterion(parameters: Floats, scaled: Floats) -> tuple[float, Floats]:
    """Squared returns before the sample count as 1. The sum over lags is done by FFT."""
    omega, shape, size = parameters[0], parameters[1:], len(scaled)
    length, weights = fft.next_fast_len(size + FIGARCH_LAGS + 1, real=True), figarch_weights(*shape)
    lagged, excess = fft.rfft(np.append(0, weights), length), fft.rfft(scaled**2 - 1, length)
    gap = max(1 - shape[2], 1e-12)
    variance = np.maximum(omega / gap + weights.sum() + fft.irfft(lagged * excess, length)[:size], 1e-12)
    by_variance = (1 - scaled**2 / variance) / variance
    by_level = by_variance.sum()
    by_weight = fft.irfft(fft.rfft(by_variance, length) * excess.conj(), length)[1 : FIGARCH_LAGS + 1] + by_level
    by_shape = [
        by_weight @ (figarch_weights(*shape + step) - figarch_weights(*shape - step)) / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    by_shape[2] += by_level * omega / gap**2
    return float(np.sum(np.log(variance) + scaled**2 / variance)), np.array([by_level / gap, *by_shape])
