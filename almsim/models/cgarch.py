"""Component GARCH, which `arch` lacks. The variance h reverts to a permanent component q, which itself moves slowly:

    q' = omega + rho q + phi (r^2 - h)
    h' = q' + alpha (r^2 - q) + beta (h - q)

The transitory component must be the less persistent: alpha + beta <= rho. To make that a box, the optimiser's `point`
is (log omega, log(1 - rho), phi, (alpha + beta) / rho, alpha / (alpha + beta)).
"""

import itertools

import numpy as np
import scipy

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.base import FitSettings, FittedModel, VolatilityModel
from almsim.models.garch import garch_estimates

# The recursion itself can turn negative.
VARIANCE_FLOOR = 1e-8
_BOUNDS = [(-16, 1), (-14, -1e-3), (0, 1), (0, 1), (0, 1)]


@compiled
def _variance(parameters: Floats, scaled: Floats, unconditional: bool) -> Floats:
    """Run the recursion. h and q start at omega / (1 - rho) on the first day, or else at 1 on the second."""
    omega, rho, phi, alpha, beta = parameters
    variance = np.full(len(scaled), np.nan)
    h = q = omega / (1 - rho) if unconditional else 1.0
    for day in range(0 if unconditional else 1, len(scaled)):
        variance[day] = h
        square = scaled[day] ** 2
        next_q = omega + rho * q + phi * (square - h)
        h = max(next_q + alpha * (square - q) + beta * (h - q), VARIANCE_FLOOR)
        q = next_q
    return variance


@compiled
def _gradient(parameters: Floats, scaled: Floats, unconditional: bool, variance: Floats) -> Floats:
    """Differentiate the sum of log h + r^2 / h, by carrying the derivatives `dh` and `dq` forward in time."""
    omega, rho, phi, alpha, beta = parameters
    first_day = 0 if unconditional else 1
    gradient = np.zeros(5)
    q = variance[first_day]
    dh = np.zeros(5)
    if unconditional:
        dh[0], dh[1] = 1 / (1 - rho), q / (1 - rho)
    dq = dh.copy()
    for day in range(first_day, len(scaled)):
        h = variance[day]
        square = scaled[day] ** 2
        sensitivity = (1 - square / h) / h if day else 0.0
        # What each parameter multiplies in the equation of q, and in that of h.
        in_q = (1.0, q, square - h, 0.0, 0.0)
        in_h = (0.0, 0.0, 0.0, square - q, h - q)
        for index in range(5):
            dh_today = dh[index] if h > VARIANCE_FLOOR else 0.0
            gradient[index] += sensitivity * dh_today
            next_dq = in_q[index] + rho * dq[index] - phi * dh_today
            dh[index] = next_dq + in_h[index] + beta * dh_today - (alpha + beta) * dq[index]
            dq[index] = next_dq
        q = omega + rho * q + phi * (square - h)
    return gradient


def _to_parameters(point: Floats) -> Floats:
    log_omega, log_gap, phi, persistence, fraction = point
    rho = 1 - np.exp(log_gap)
    return np.array([np.exp(log_omega), rho, phi, rho * persistence * fraction, rho * persistence * (1 - fraction)])


def criterion(point: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
    """Return the mean of log h + r^2 / h, and its gradient in the optimiser's coordinates."""
    parameters = _to_parameters(point)
    variance = _variance(parameters, scaled, unconditional)
    by_omega, by_rho, by_phi, by_alpha, by_beta = _gradient(parameters, scaled, unconditional, variance)
    omega, rho = parameters[:2]
    persistence, fraction = point[3:]
    by_sum = fraction * by_alpha + (1 - fraction) * by_beta
    by_log_gap = (rho - 1) * (by_rho + persistence * by_sum)
    gradient = np.array([omega * by_omega, by_log_gap, by_phi, rho * by_sum, rho * persistence * (by_alpha - by_beta)])
    return float(np.mean((np.log(variance) + scaled**2 / variance)[1:])), gradient / (len(scaled) - 1)


def _starts(scaled: Floats, unconditional: bool) -> Floats:
    grid = itertools.product((-4, -6), (0.02, 0.07), (0.6, 0.95))
    typical = [(log_gap, log_gap, phi, persistence, 0.1) for log_gap, phi, persistence in grid]
    omega, alpha, beta = garch_estimates(scaled, unconditional)
    as_garch = (np.log(omega), np.log(max(1 - alpha - beta, 1e-6)), alpha, 0, 0)  # the permanent component alone
    as_constant = (np.log(0.5 * np.mean(scaled[1:] ** 2)), np.log(0.5), 0, 0, 0)
    # An outlier favours a strong and brief transitory component.
    brief = [(-1, -1, 0.05, 0.9, 0.9), (-3, -3, 0.3, 0.5, 0.9), (-4, -4, 0.01, 0.95, 0.5)]
    return np.clip([*typical, as_garch, as_constant, *brief], *np.transpose(_BOUNDS))


class ComponentGarch(VolatilityModel):
    """Engle and Lee's (1999) model."""

    name = "cgarch"
    label = "component GARCH"
    parameter_names = ("omega", "rho", "phi", "alpha", "beta")
    position = 7
    is_symmetric = True
    bounds = ((1e-7, 3), (1e-3, 1 - 1e-6), (0, 1), (0, 1), (0, 1))
    starts = ((0.01, 0.99, 0.03, 0.08, 0.8),)

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        arguments = (scaled, settings.unconditional)
        options = {"ftol": 1e-11, "maxiter": 300}
        results = [
            scipy.optimize.minimize(criterion, start, arguments, "SLSQP", jac=True, bounds=_BOUNDS, options=options)
            for start in _starts(*arguments)
        ]
        # Between two results at the same optimum, the small bonus picks the one that converged.
        best = min(results, key=lambda result: np.nan_to_num(result.fun, nan=np.inf) - 1e-7 * result.success)
        return FittedModel(_to_parameters(best.x), bool(best.success), scaled, settings)

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        return _variance(parameters, returns, False)

    def started_variance(self, parameters: Floats, scaled: Floats, unconditional: bool) -> Floats:
        return _variance(parameters, scaled, unconditional)

    def forecast(self, parameters: Floats, returns: Floats, horizon: int) -> Floats:
        """In expectation r^2 = h, so q decays to omega / (1 - rho) at the rate rho, and h - q at alpha + beta."""
        omega, rho, phi, alpha, beta = parameters
        variance = self.variance(parameters, np.append(returns, 0))
        inputs = omega + phi * (returns**2 - variance[:-1])[1:]
        q = rho ** len(inputs) + inputs[::-1] @ rho ** np.arange(len(inputs))
        days = np.arange(horizon)
        permanent = q * rho**days + omega * (1 - rho**days) / (1 - rho)
        return np.asarray(permanent + (variance[-1] - q) * (alpha + beta) ** days)

    def constraints(self, parameters: Floats) -> Floats:
        _, rho, _, alpha, beta = parameters
        return np.array([rho - alpha - beta])


CGARCH = ComponentGarch()
