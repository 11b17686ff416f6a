"""Component GARCH, which `arch` lacks.

q' = omega + rho q + phi (r^2 - h)
h' = q' + alpha (r^2 - q) + beta (h - q)
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.arch_models import fit_arch
from almsim.models.base import FittedModel

# The recursion itself can turn negative.
VARIANCE_FLOOR = 1e-8


@compiled
def component_variance(scaled: Floats, parameters: Floats, unconditional: bool) -> Floats:
    """For (omega, rho, phi, alpha, beta). h and q start at omega / (1 - rho), or else at 1 on the second day."""
    omega, rho, phi, alpha, beta = parameters
    variance = np.full(len(scaled), np.nan)
    h = q = omega / (1 - rho) if unconditional else 1.0
    for day in range(0 if unconditional else 1, len(scaled)):
        variance[day], square = h, scaled[day] ** 2
        permanent = omega + rho * q + phi * (square - h)
        h, q = max(permanent + alpha * (square - q) + beta * (h - q), VARIANCE_FLOOR), permanent
    return variance


@compiled
def _gradient(scaled: Floats, parameters: Floats, unconditional: bool, variance: Floats) -> Floats:
    """Of the sum of log h + r^2 / h, by carrying the derivatives of h and q forwards."""
    omega, rho, phi, alpha, beta = parameters
    gradient, by_h, q = np.zeros(5), np.zeros(5), variance[0 if unconditional else 1]
    if unconditional:
        by_h[0], by_h[1] = 1 / (1 - rho), q / (1 - rho)
    by_q = by_h.copy()
    for day in range(0 if unconditional else 1, len(scaled)):
        h, square = variance[day], scaled[day] ** 2
        sensitivity = (1 - square / h) / h if day else 0.0
        on_q, on_h = (1.0, q, square - h, 0.0, 0.0), (0.0, 0.0, 0.0, square - q, h - q)
        for at in range(5):
            own = by_h[at] if h > VARIANCE_FLOOR else 0.0
            gradient[at] += sensitivity * own
            permanent = on_q[at] + rho * by_q[at] - phi * own
            by_h[at], by_q[at] = permanent + on_h[at] + beta * own - (alpha + beta) * by_q[at], permanent
        q = omega + rho * q + phi * (square - h)
    return gradient


def _parameters(x: Floats) -> Floats:
    """From a box in which the transitory component is the less persistent: alpha + beta <= rho."""
    rho = 1 - np.exp(x[1])
    return np.array([np.exp(x[0]), rho, x[2], rho * x[3] * x[4], rho * x[3] * (1 - x[4])])


def criterion(x: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
    """Minus twice the mean quasi-log-likelihood, and its gradient in the box."""
    parameters = _parameters(x)
    variance = component_variance(scaled, parameters, unconditional)
    by_omega, by_rho, by_phi, by_alpha, by_beta = _gradient(scaled, parameters, unconditional, variance)
    (omega, rho), by_sum = parameters[:2], x[4] * by_alpha + (1 - x[4]) * by_beta
    gradient = [
        omega * by_omega,
        (rho - 1) * (by_rho + x[3] * by_sum),
        by_phi,
        rho * by_sum,
        rho * x[3] * (by_alpha - by_beta),
    ]
    return float(np.mean((np.log(variance) + scaled**2 / variance)[1:])), np.array(gradient) / (len(scaled) - 1)


def fit_component(returns: Floats, unconditional: bool) -> FittedModel:
    scale = float(np.sqrt(np.mean(returns**2)))
    scaled = returns / scale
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
    options = {"ftol": 1e-11, "maxiter": 300}
    runs = [
        minimize(criterion, start, (scaled, unconditional), "SLSQP", jac=True, bounds=bounds, options=options)
        for start in starts
    ]
    best = min(runs, key=lambda run: np.nan_to_num(run.fun, nan=np.inf) - 1e-7 * run.success)
    parameters = _parameters(best.x)

    def forecasts(series: Floats) -> Floats:
        return component_variance(series / scale, parameters, unconditional) * scale**2

    return FittedModel(parameters, bool(best.success), forecasts)
