"""FIAPARCH(1, d, 1) as arch defines it, with the weights lambda_i of `lag_sums.py`:

    sigma^delta = omega / (1 - beta) + sum over i of lambda_i (|r| - gamma r)^delta at lag i

The fit requires only that no weight is negative. arch's constraints are sufficient for that but not necessary, and they
exclude Bitcoin's optimum. The optimiser's `point` is the parameters with omega / (1 - beta) in place of omega.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from almsim._types import Floats
from almsim.models.base import FitSettings, FittedModel, VolatilityModel
from almsim.models.from_arch import arch_forecasts, arch_variance
from almsim.models.garch import garch_estimates
from almsim.models.lag_sums import LagSum, lag_weights, weight_derivatives

LAGS = 5000
# The optimiser constrains only these first weights, since later ones keep their sign. All are checked at the end.
CONSTRAINED_LAGS = 100
# The shocks before the sample count as an exponentially weighted mean of the first ones in it.
PRESAMPLE_WEIGHTS = 0.94 ** np.arange(75)
PRESAMPLE_WEIGHTS /= PRESAMPLE_WEIGHTS.sum()
# Starts whose log-likelihoods lie this close have found the same optimum.
NEAR_BEST = 0.01
_LOWER = np.array([1e-8, -0.99, 0, 0, -0.9997, 0.2])
_UPPER = np.array([10, 0.999, 0.9999, 0.99, 0.9997, 4])
_TYPICAL_POINTS = [
    (0.05, 0.15, 0.4, 0.4, 0.5, 1.5),
    (0.05, 0.1, 0.5, 0.5, 0, 2),
    (0.1, 0.25, 0.3, 0.4, 0.9, 1.1),
    (0.1, 0.2, 0.7, 0.7, 0.3, 1.5),
]


def _weights(point: Floats, count: int) -> Floats:
    return lag_weights(point[1], point[2], point[3], count)


def _weight_jacobian(point: Floats, weights: Floats) -> Floats:
    """Return the derivatives of the weights, with a row for each lag and a column for each coordinate."""
    jacobian = np.zeros((len(weights), len(point)))
    jacobian[:, 1:4] = weight_derivatives(point[1], point[2], point[3], weights)
    return jacobian


def _presample_shock(gamma: float, delta: float, scaled: Floats) -> float:
    first = scaled[: len(PRESAMPLE_WEIGHTS)]
    return float(PRESAMPLE_WEIGHTS @ (np.abs(first) - gamma * first) ** delta)


def _presample_variance(parameters: Floats, scaled: Floats) -> float:
    gamma, delta = parameters[4:]
    return float(_presample_shock(gamma, delta, scaled) ** (2 / delta))


def _process() -> Any:
    from arch.univariate import FIAPARCH

    return FIAPARCH(truncation=LAGS)


def criterion(point: Floats, scaled: Floats) -> tuple[float, Floats]:
    """Return the mean of log h + r^2 / h and its gradient. The first return enters the recursion but is not scored."""
    intercept, *_, gamma, delta = point
    weights = _weights(point, LAGS)
    magnitude = np.maximum(np.abs(scaled) - gamma * scaled, 1e-300)
    log_magnitude = np.log(magnitude)
    shocks = np.exp(delta * log_magnitude)
    lag_sum = LagSum(weights, shocks, _presample_shock(gamma, delta, scaled))
    power = np.maximum(intercept + lag_sum.values, 1e-12)  # sigma^delta
    log_variance = 2 / delta * np.log(power)
    ratio = scaled**2 * np.exp(-np.maximum(log_variance, -50))
    day_weights = (np.arange(len(scaled)) > 0) / (len(scaled) - 1)

    # The chain rule, from the last step to the first. `by_x` is the derivative of the criterion in x.
    by_log_variance = day_weights * (1 - ratio)
    by_power = by_log_variance * (2 / delta) / power
    by_weight, by_shock = lag_sum.chain_rule(by_power)
    by_presample = weights.sum() * by_power.sum() - by_shock.sum()
    by_shock[: len(PRESAMPLE_WEIGHTS)] += by_presample * PRESAMPLE_WEIGHTS
    by_log_shock = by_shock * shocks
    gradient = by_weight @ _weight_jacobian(point, weights)
    gradient[0] = by_power.sum()
    gradient[4] = -delta * (by_log_shock @ (scaled / magnitude))
    gradient[5] = by_log_shock @ log_magnitude - by_log_variance @ log_variance / delta
    return float(day_weights @ (log_variance + ratio)), gradient


class _Optimum(NamedTuple):
    quasi_loglik: float
    point: Floats
    converged: bool


def _optimise_from(start: Floats, scaled: Floats, tolerance: float = 1e-9) -> _Optimum:
    start = np.clip(start, _LOWER, _UPPER)
    start[3] = max(min(start[3], start[1] + start[2]), 0)  # The first weight, phi + d - beta, must not be negative.
    result = scipy.optimize.minimize(
        criterion,
        start,
        (scaled,),
        "SLSQP",
        jac=True,
        bounds=list(zip(_LOWER, _UPPER, strict=True)),
        constraints={
            "type": "ineq",
            "fun": lambda point: _weights(point, CONSTRAINED_LAGS),
            "jac": lambda point: _weight_jacobian(point, _weights(point, CONSTRAINED_LAGS)),
        },
        options={"ftol": tolerance, "maxiter": 300},
    )
    if np.isfinite(result.fun) and _weights(result.x, LAGS).min() > -1e-8:
        return _Optimum(-result.fun * (len(scaled) - 1) / 2, result.x, bool(result.success))
    return _Optimum(-np.inf, result.x, False)


def _local_optima(scaled: Floats, rng: np.random.Generator) -> list[_Optimum]:
    """Optimise from 4 typical points, GARCH, constant variance, 10 points near the best of those, and 8 anywhere."""
    omega, alpha, beta = garch_estimates(scaled)
    as_garch = (omega / max(1 - beta, 0.01), alpha + beta, 0, beta, 0, 2)
    as_constant = (np.mean(scaled[1:] ** 2), 0, 0, 0, 0, 2)
    optima = [_optimise_from(np.array(start), scaled) for start in (*_TYPICAL_POINTS, as_garch, as_constant)]
    best = max(optima, key=lambda optimum: optimum.quasi_loglik)
    nearby = best.point + rng.normal(size=(10, 6)) * [0.01, 0.1, 0.1, 0.1, 0.2, 0.3]
    anywhere = rng.uniform([0.01, 0, 0.1, 0, -0.5, 0.7], [0.3, 0.6, 0.9, 0.9, 0.99, 2.5], (8, 6))
    return optima + [_optimise_from(start, scaled) for start in (*nearby, *anywhere)]


class Fiaparch(VolatilityModel):
    """Tse's (1998) fractionally integrated asymmetric power ARCH."""

    name = "fiaparch"
    label = "FIAPARCH"
    parameter_names = ("omega", "phi", "d", "beta", "gamma", "delta")
    position = 8
    bounds = tuple(zip(_LOWER, _UPPER, strict=True))
    reports_starts = True

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        optima = _local_optima(scaled, settings.rng or np.random.default_rng(0))
        values = np.array([optimum.quasi_loglik for optimum in optima])
        selected = int(values.argmax())
        refined = _optimise_from(optima[selected].point, scaled, tolerance=1e-12)
        value, point, _ = max(refined, optima[selected], key=lambda optimum: optimum.quasi_loglik)
        near_best = [optimum for optimum in optima if optimum.quasi_loglik > value - NEAR_BEST]
        diagnostics = {
            "starts": len(optima),
            "selected_start": selected + 1,
            "refinement_gain": value - values[selected],
            "near_best": len(near_best),
            "isolated": len(near_best) < 2,
        }
        parameters = np.array([point[0] * (1 - point[3]), *point[1:]])
        return FittedModel(parameters, any(optimum.converged for optimum in near_best), scaled, settings, diagnostics)

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        return arch_variance(_process(), parameters, returns, _presample_variance(parameters, returns))

    def expected_variances(self, fitted: FittedModel, scaled: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        presample = _presample_variance(fitted.parameters, scaled)
        return arch_forecasts(_process(), fitted, scaled, horizon, rng, presample, skipped=0)

    def constraints(self, parameters: Floats) -> Floats:
        return _weights(parameters, CONSTRAINED_LAGS)


FIAPARCH = Fiaparch()
