"""FIAPARCH(1, d, 1) as arch defines it, with the lag sum done by FFT and an exact gradient.

    sigma^delta = omega / (1 - beta) + sum_i lambda_i (|r| - gamma r)^delta at lag i

The weights are required to be non-negative. arch's constraints are sufficient for that but not
necessary, and they exclude Bitcoin's optimum.
"""

import numpy as np
from scipy import fft
from scipy.optimize import minimize
from scipy.signal import lfilter

from almsim.forecasting.arch_models import arch_variance
from almsim.forecasting.fitted import FittedModel
from almsim.model.params import Floats

LAGS, STARTS, NEAR_BEST = 5000, 24, 0.01
# A point is (omega / (1 - beta), phi, d, beta, gamma, delta).
_LOWER = np.array([1e-8, -0.99, 0, 0, -0.9997, 0.2])
_UPPER = np.array([10, 0.999, 0.9999, 0.99, 0.9997, 4])
_WARM = [
    (0.05, 0.15, 0.4, 0.4, 0.5, 1.5),
    (0.05, 0.1, 0.5, 0.5, 0, 2),
    (0.1, 0.25, 0.3, 0.4, 0.9, 1.1),
    (0.1, 0.2, 0.7, 0.7, 0.3, 1.5),
]
# Later weights keep the sign of these; the optimum is checked at every lag.
_CONSTRAINED_LAGS = 100


def to_parameters(x: Floats) -> Floats:
    """arch's (omega, phi, d, beta, gamma, delta)."""
    return np.array([x[0] * (1 - x[3]), *x[1:]])


def _weights(x: Floats, count: int = LAGS) -> Floats:
    """The lag coefficients of 1 - (1 - phi L) (1 - L)^d / (1 - beta L)."""
    phi, d, beta = x[1:4]
    lags = np.arange(1, count + 1)
    fractional = np.concatenate([[1.0], np.cumprod((lags - 1 - d) / lags)])
    return np.asarray(-lfilter([1, -phi], [1, -beta], fractional)[1:])


def criterion(x: Floats, scaled: Floats) -> tuple[float, Floats]:
    """Minus twice the mean quasi-log-likelihood, and its gradient. Shocks before the sample count as 1."""
    size, gamma, delta = len(scaled), x[4], x[5]
    length, weights = fft.next_fast_len(size + LAGS + 1, real=True), _weights(x)
    magnitude = np.maximum(np.abs(scaled) - gamma * scaled, 1e-300)
    shocks = magnitude**delta
    lagged, excess = fft.rfft(np.concatenate([[0.0], weights]), length), fft.rfft(shocks - 1, length)
    power = np.maximum(x[0] + weights.sum() + fft.irfft(lagged * excess, length)[:size], 1e-12)
    log_variance = 2 / delta * np.log(power)
    ratio = scaled**2 * np.exp(-np.maximum(log_variance, -50))

    # Backwards: the sensitivity to sigma^delta, then through the convolution to the weights and the shocks.
    by_power = (1 - ratio) * 2 / (delta * power * size)
    spectrum = fft.rfft(by_power, length)
    by_weight = fft.irfft(spectrum * excess.conj(), length)[1 : LAGS + 1] + by_power.sum()
    by_log_shock = fft.irfft(spectrum * lagged.conj(), length)[:size] * shocks
    gradient = [by_power.sum(), *(by_weight @ (_weights(x + 1e-7 * np.eye(6)[i]) - weights) / 1e-7 for i in (1, 2, 3))]
    gradient.append(-delta * by_log_shock @ (scaled / magnitude))
    gradient.append(by_log_shock @ np.log(magnitude) - np.mean((1 - ratio) * log_variance) / delta)
    return float(np.mean(log_variance + ratio)), np.array(gradient)


def fit_fiaparch(returns: Floats, rng: np.random.Generator) -> FittedModel:
    """From 4 warm starts, 10 near the best of those and 10 anywhere; then the best is refined."""
    from arch.univariate import FIAPARCH

    scale = float(np.sqrt(np.mean(returns**2)))
    scaled = returns[1:] / scale

    def search(start: Floats, tolerance: float = 1e-9) -> tuple[float, Floats, bool]:
        bounds, options = list(zip(_LOWER, _UPPER, strict=True)), {"ftol": tolerance, "maxiter": 300}
        positive = {"type": "ineq", "fun": lambda x: _weights(x, _CONSTRAINED_LAGS)}
        start = np.clip(start, _LOWER, _UPPER)
        start[3] = max(min(start[3], start[1] + start[2]), 0)  # lambda_1 >= 0
        run = minimize(criterion, start, (scaled,), "SLSQP", True, bounds=bounds, constraints=positive, options=options)
        valid = np.isfinite(run.fun) and _weights(run.x).min() > -1e-8
        return -run.fun * len(scaled) / 2 if valid else -np.inf, run.x, bool(run.success and valid)

    runs = [search(np.array(start)) for start in _WARM]
    leader = max(runs, key=lambda run: run[0])[1]
    runs += [search(leader + rng.normal(size=6) * [0.01, 0.1, 0.1, 0.1, 0.2, 0.3]) for _ in range(10)]
    runs += [
        search(rng.uniform([0.01, 0, 0.1, 0, -0.5, 0.7], [0.3, 0.6, 0.9, 0.9, 0.99, 2.5]))
        for _ in range(STARTS - len(runs))
    ]
    values = np.array([run[0] for run in runs])
    selected = int(values.argmax())
    value, x, _ = max(search(runs[selected][1], 1e-12), runs[selected], key=lambda run: run[0])
    near = np.flatnonzero(values > value - NEAR_BEST)
    diagnostics = {
        "starts": STARTS,
        "selected_start": selected + 1,
        "refinement_gain": value - values[selected],
        "near_best": len(near),
        "isolated": len(near) < 2,
    }
    parameters = to_parameters(x)

    def forecasts(series: Floats) -> Floats:
        return np.concatenate(
            [[np.nan], arch_variance(FIAPARCH(truncation=LAGS), parameters, series[1:] / scale) * scale**2]
        )

    return FittedModel(parameters, any(runs[at][2] for at in near), forecasts, diagnostics)
