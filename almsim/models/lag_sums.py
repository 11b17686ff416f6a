"""The weighted sum of past shocks that FIGARCH and FIAPARCH share, and its derivatives.

The weight lambda_i of lag i is the coefficient of L^i in 1 - (1 - phi L) (1 - L)^d / (1 - beta L).
"""

import numpy as np
import scipy

from almsim._jit import compiled
from almsim._types import Floats


@compiled
def lag_weights(phi: float, d: float, beta: float, count: int) -> Floats:
    """Return the weights of the lags 1 to `count`."""
    weights = np.full(count, phi - beta + d)
    fractional = d  # the coefficient of the current lag in 1 - (1 - L)^d
    for lag in range(1, count):
        previous = fractional
        fractional = fractional * (lag - d) / (lag + 1)
        weights[lag] = beta * weights[lag - 1] + fractional - phi * previous
    return weights


@compiled
def weight_derivatives(phi: float, d: float, beta: float, weights: Floats) -> Floats:
    """Differentiate `lag_weights`. The result has a row for each lag, and the columns phi, d and beta."""
    derivatives = np.empty((len(weights), 3))
    by_phi, by_d, by_beta = 1.0, 1.0, -1.0
    fractional, fractional_by_d = d, 1.0
    for lag in range(1, len(weights) + 1):
        derivatives[lag - 1, 0], derivatives[lag - 1, 1], derivatives[lag - 1, 2] = by_phi, by_d, by_beta
        ratio = (lag - d) / (lag + 1)
        next_by_d = ratio * fractional_by_d - fractional / (lag + 1)
        by_phi = beta * by_phi - fractional
        by_d = beta * by_d + next_by_d - phi * fractional_by_d
        by_beta = beta * by_beta + weights[lag - 1]
        fractional, fractional_by_d = ratio * fractional, next_by_d
    return derivatives


class LagSum:
    """The convolution `values[t] = sum over i of weights[i - 1] * shocks[t - i]`, computed by FFT.

    Every shock before the sample counts as `presample`.
    """

    def __init__(self, weights: Floats, shocks: Floats, presample: float) -> None:
        self._days = len(shocks)
        self._lags = len(weights)
        self._presample = presample
        self._inside = min(self._lags, self._days)  # Longer lags see only the days before the sample.
        self._fft_length = scipy.fft.next_fast_len(self._days + self._inside + 1, real=True)
        padded = np.zeros((2, self._fft_length))
        padded[0, : self._days] = shocks - presample
        padded[1, 1 : self._inside + 1] = weights[: self._inside]
        self._spectra = scipy.fft.rfft(padded)
        deviations = scipy.fft.irfft(self._spectra[0] * self._spectra[1], self._fft_length)[: self._days]
        self.values: Floats = presample * weights.sum() + deviations

    def chain_rule(self, by_value: Floats) -> tuple[Floats, Floats]:
        """From a function's derivatives in `values`, compute its derivatives in the weights and in the shocks."""
        spectrum = scipy.fft.rfft(by_value, self._fft_length)
        by_lag, by_shock = scipy.fft.irfft(spectrum * self._spectra.conj(), self._fft_length)
        by_weight = np.full(self._lags, self._presample * by_value.sum())
        by_weight[: self._inside] += by_lag[1 : self._inside + 1]
        return by_weight, by_shock[: self._days]
