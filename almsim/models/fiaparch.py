"""FIAPARCH(1, d, 1) as arch defines it, with the lag sum done by FFT and an exact gradient.

    sigma^delta = omega / (1 - beta) + sum_i lambda_i (|r| - gamma r)^delta at lag i

The weights are required to be non-negative. arch's constraints are sufficient for that but not
necessary, and they exclude Bitcoin's optimum.
"""

import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.models.arch_models import fit_arch, variance_bounds
from almsim.models.base import FittedModel
from almsim.models.lag_sums import LagSum, weight_slopes
from almsim.models.other_processes import figarch_weights

LAGS, STARTS, NEAR_BEST = 5000, 24, 0.01
PRESAMPLE_DAYS, PRESAMPLE_DECAY = 75, 0.94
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
    return figarch_weights(x[1], x[2], x[3], count)


def _weight_slopes(x: Floats, weights: Floats) -> Floats:
    """With a row a lag and a column for each coordinate of x."""
    slopes = np.zeros((len(weights), len(x)))
    slopes[:, 1:4] = weight_slopes(x[1], x[2], x[3], weights)
    return slopes


def _presample_weights(size: int) -> Floats:
    weights = PRESAMPLE_DECAY ** np.arange(min(size, PRESAMPLE_DAYS))
    return np.asarray(weights / weights.sum())


def presample_shock(x: Floats, scaled: Floats) -> float:
    """What every shock before the sample counts as: a weighted mean of the first ones."""
    weights = _presample_weights(len(scaled))
    first = scaled[: len(weights)]
    return float(weights @ (np.abs(first) - x[4] * first) ** x[5])


def criterion(x: Floats, scaled: Floats) -> tuple[float, Floats]:
    """Minus twice the mean quasi-log-likelihood, and its gradient. The first return is filtered but not scored."""
    size, gamma, delta, weights = len(scaled), x[4], x[5], _weights(x)
    magnitude = np.maximum(np.abs(scaled) - gamma * scaled, 1e-300)
    log_magnitude = np.log(magnitude)
    shocks = np.exp(delta * log_magnitude)
    lag_sum = LagSum(weights, shocks, presample_shock(x, scaled))
    power = np.maximum(x[0] + lag_sum.values, 1e-12)
    log_variance = 2 / delta * np.log(power)
    ratio = scaled**2 * np.exp(-np.maximum(log_variance, -50))
    share = (np.arange(size) > 0) / (size - 1)

    # Backwards: the sensitivity to sigma^delta, then through the lag sum to the weights and the shocks.
    by_log_variance = share * (1 - ratio)
    by_power = by_log_variance * (2 / delta) / power
    by_weight, by_shock = lag_sum.backwards(by_power)
    by_before = weights.sum() * by_power.sum() - by_shock.sum()
    by_shock[:PRESAMPLE_DAYS] += by_before * _presample_weights(size)
    by_log_shock = by_shock * shocks
    gradient = by_weight @ _weight_slopes(x, weights)
    gradient[0] = by_power.sum()
    gradient[4] = -delta * (by_log_shock @ (scaled / magnitude))
    gradient[5] = by_log_shock @ log_magnitude - by_log_variance @ log_variance / delta
    return float(share @ (log_variance + ratio)), gradient


def fiaparch_variance(x: Floats, scaled: Floats, before: float) -> Floats:
    from arch.univariate import FIAPARCH

    variance, bounds = np.empty(len(scaled)), variance_bounds(len(scaled))
    FIAPARCH(truncation=LAGS).compute_variance(to_parameters(x), scaled, variance, before ** (2 / x[5]), bounds)
    return variance


def fit_fiaparch(returns: Floats, rng: np.random.Generator) -> FittedModel:
    """From 4 warm starts, 2 nested models, 10 starts near the best of those and 8 anywhere; the best is refined."""
    scale = float(np.sqrt(np.mean(returns**2)))
    scaled = returns / scale

    def search(start: Floats, tolerance: float = 1e-9) -> tuple[float, Floats, bool]:
        bounds, options = list(zip(_LOWER, _UPPER, strict=True)), {"ftol": tolerance, "maxiter": 300}
        positive = {
            "type": "ineq",
            "fun": lambda x: _weights(x, _CONSTRAINED_LAGS),
            "jac": lambda x: _weight_slopes(x, _weights(x, _CONSTRAINED_LAGS)),
        }
        start = np.clip(start, _LOWER, _UPPER)
        start[3] = max(min(start[3], start[1] + start[2]), 0)  # lambda_1 >= 0
        run = minimize(criterion, start, (scaled,), "SLSQP", True, bounds=bounds, constraints=positive, options=options)
        valid = np.isfinite(run.fun) and _weights(run.x).min() > -1e-8
        return -run.fun * (len(scaled) - 1) / 2 if valid else -np.inf, run.x, bool(run.success and valid)

    runs = [search(np.array(start)) for start in _WARM]
    omega, alpha, beta = fit_arch("garch", returns).parameters
    nested = [(omega / max(1 - beta, 0.01), alpha + beta, 0, beta, 0, 2), (np.mean(scaled[1:] ** 2), 0, 0, 0, 0, 2)]
    runs += [search(np.array(start)) for start in nested]  # GARCH, and constant variance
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
    before = presample_shock(x, scaled)

    def forecasts(series: Floats) -> Floats:
        return fiaparch_variance(x, series / scale, before) * scale**2

    return FittedModel(to_parameters(x), any(runs[at][2] for at in near), forecasts, diagnostics)
