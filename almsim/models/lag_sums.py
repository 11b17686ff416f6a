"""The long sum over past shocks in FIGARCH and FIAPARCH, by FFT, and its derivatives."""

import numpy as np
from scipy import fft

from almsim._jit import compiled
from almsim._types import Floats


@compiled
def weight_slopes(phi: float, d: float, beta: float, weights: Floats) -> Floats:
    """The derivatives of `figarch_weights`, with a row a lag and a column each for phi, d and beta."""
    slopes = np.empty((len(weights), 3))
    by_phi, by_d, by_beta, fractional, fractional_by_d = 1.0, 1.0, -1.0, d, 1.0
    for lag in range(1, len(weights) + 1):
        slopes[lag - 1, 0], slopes[lag - 1, 1], slopes[lag - 1, 2] = by_phi, by_d, by_beta
        ratio = (lag - d) / (lag + 1)
        next_by_d = ratio * fractional_by_d - fractional / (lag + 1)
        by_phi = beta * by_phi - fractional
        by_d = beta * by_d + next_by_d - phi * fractional_by_d
        by_beta = beta * by_beta + weights[lag - 1]
        fractional, fractional_by_d = ratio * fractional, next_by_d
    return slopes


class LagSum:
    """`values[t]` is the sum of `weights[i - 1] * shocks[t - i]`, where a shock before the sample is `before`."""

    def __init__(self, weights: Floats, shocks: Floats, before: float) -> None:
        self._size, self._lags, self._before = len(shocks), len(weights), before
        self._reach = min(self._lags, self._size)  # Longer lags see only the days before the sample.
        self._length = fft.next_fast_len(self._size + self._reach + 1, real=True)
        padded = np.zeros((2, self._length))
        padded[0, : self._size], padded[1, 1 : self._reach + 1] = shocks - before, weights[: self._reach]
        self._spectra = fft.rfft(padded)
        recent = fft.irfft(self._spectra[0] * self._spectra[1], self._length)[: self._size]
        self.values: Floats = before * weights.sum() + recent

    def backwards(self, by_value: Floats) -> tuple[Floats, Floats]:
        """From a criterion's sensitivity to each value, its sensitivity to each weight and to each shock."""
        by_lag, by_shock = fft.irfft(fft.rfft(by_value, self._length) * self._spectra.conj(), self._length)
        by_weight = np.full(self._lags, self._before * by_value.sum())
        by_weight[: self._reach] += by_lag[1 : self._reach + 1]
        return by_weight, by_shock[: self._size]
