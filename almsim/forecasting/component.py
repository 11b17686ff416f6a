"""Component GARCH, which `arch` lacks.

q' = omega + rho q + phi (r^2 - h)
h' = q' + alpha (r^2 - q) + beta (h - q)
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from almsim._jit import compiled
from almsim.forecasting.arch_models import fit_arch
from almsim.forecasting.fitted import FittedModel
from almsim.model.params import Floats


@compiled
def component_variance(scaled: Floats, parameters: Floats, unconditional: bool) -> Floats:
    """For (omega, rho, phi, alpha, beta). h and q start at omega / (1 - rho), or else at 1 on the second day."""
    omega, rho, phi, alpha, beta = parameters
    variance = np.full(len(scaled), np.nan)
    h = q = omega / (1 - rho) if unconditional else 1.0
    for day in range(0 if unconditional else 1, len(scaled)):
        variance[day], square = h, scaled[day] ** 2
        permanent = omega + rho * q + phi * (square - h)
        h, q = max(permanent + alpha * (square - q) + beta * (h - q), 1e-8), permanent
    return variance


def _parameters(x: Floats) -> Floats:
    """From a box in which the transitory component is the less persistent: alpha + beta <= rho."""
    rho = 1 - np.exp(x[1])
    return np.array([np.exp(x[0]), rho, x[2], rho * x[3] * x[4], rho * x[3] * (1 - x[4])])


def fit_component(returns: Floats, unconditional: bool) -> FittedModel:
    scale = float(np.sqrt(np.mean(returns**2)))
    scaled = returns / scale

    def objective(x: Floats) -> float:
        variance = component_variance(scaled, _parameters(x), unconditional)
        return float(np.mean((np.log(variance) + scaled**2 / variance)[1:]))

    bounds = [(-16, 1), (-14, -1e-3), (0, 1), (0, 1), (0, 1)]
    starts: list[tuple[float, ...]] = [
        (gap, gap, phi, share, 0.1) for gap, phi, share in itertools.product((-4, -6), (0.02, 0.07), (0.6, 0.95))
    ]
    omega, alpha, beta = fit_arch("garch", returns, unconditional).parameters
    # The models inside this one: GARCH, as the permanent component alone, and constant variance.
    gap = np.log(max(1 - alpha - beta, 1e-6))
    nested = [(np.log(omega), gap, alpha, 0, 0), (np.log(0.5 * np.mean(scaled[1:] ** 2)), np.log(0.5), 0, 0, 0)]
    # An outlier favours a strong and brief transitory component.
    brief = [(-1, -1, 0.05, 0.9, 0.9), (-3, -3, 0.3, 0.5, 0.9), (-4, -4, 0.01, 0.95, 0.5)]
    starts += [tuple(np.clip(start, *np.transpose(bounds))) for start in nested + brief]
    runs = [
        minimize(objective, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-11, "maxiter": 300})
        for start in starts
    ]
    best = min(runs, key=lambda run: np.nan_to_num(run.fun, nan=np.inf) - 1e-7 * run.success)
    parameters = _parameters(best.x)

    def forecasts(series: Floats) -> Floats:
        return component_variance(series / scale, parameters, unconditional) * scale**2

    return FittedModel(parameters, bool(best.success), forecasts)
