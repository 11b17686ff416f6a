"""Refitting under M* <= -margin."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.alm.params import RESTRICTIONS, TIES, Params, from_array
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.options import to_point, to_theta
from almsim.estimation.qml import Optima
from almsim.stability.certificate import Certificate, certificate
from almsim.stability.drift import envelope, log_drift

_NESTED = {"joint": (), "memory": ("joint",), "level": ("joint",), "full": ("memory", "level")}
# SLSQP works best when coordinates, objective and constraint are all of order one.
_UNIT, _M_UNIT, _SLACK = 0.01, 1e-3, 1e-8


def _refit(
    returns: Floats, optima: Optima, restriction: str, start: Params, margin: float
) -> tuple[float, Params] | None:
    options, mean_square = optima.options, float(np.mean(returns**2))
    free, ties = np.unique(TIES[restriction], return_inverse=True)

    def params_at(x: Floats) -> Params:
        return from_array(to_theta(_UNIT * x[ties], mean_square), options.p)

    def objective(x: Floats) -> tuple[float, Floats]:
        theta = params_at(x).to_array()
        value, gradient, _ = evaluate(returns, theta[None], options.p, options.start)
        penalty, slope = options.penalty(theta[1])
        value[0] -= penalty
        gradient[0, 1] -= slope
        chain = _UNIT * np.array([mean_square, 1, 1, *-((1 + theta[3:]) ** 2)])
        return optima.quasi_loglik[-1] - value[0], -np.bincount(ties, gradient[0] * chain).astype(float)

    @cache
    def saddle(params: Params) -> Certificate:
        return certificate(params)

    def room(x: Floats) -> float:
        return (-margin - _SLACK - saddle(params_at(x)).m_star) / _M_UNIT

    def room_gradient(x: Floats) -> Floats:
        # By the envelope theorem, lambda* and c* can be held fixed.
        at = saddle(params_at(x))
        moved = [params_at(x + step) for step in (0, *1e-6 * np.eye(len(x)))]
        joint = np.array([log_drift(each, at.c_star) + at.lambda_star * envelope(each, at.c_star) for each in moved])
        return np.asarray((joint[0] - joint[1:]) / 1e-6 / _M_UNIT)

    lower, upper = (bound[free] / _UNIT for bound in options.bounds())
    result = minimize(
        objective,
        np.clip(to_point(start.to_array(), mean_square)[free] / _UNIT, lower, upper),
        jac=True,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints={"type": "ineq", "fun": room, "jac": room_gradient},
        options={"ftol": 1e-7, "maxiter": 200},
    )
    if saddle(params_at(result.x)).m_star > -margin:
        return None
    return float(optima.quasi_loglik[-1] - result.fun), params_at(result.x)


def constrained_fits(returns: Floats, optima: Optima, margin: float) -> dict[str, tuple[float, Params]]:
    """Each restriction's quasi-log-likelihood and parameters under M* <= -margin."""
    found: dict[str, tuple[float, Params]] = {}
    for restriction, value in zip(RESTRICTIONS, optima.quasi_loglik, strict=True):
        free_fit, nested = optima.params(restriction), [found[name] for name in _NESTED[restriction]]
        if certificate(free_fit).m_star <= -margin:
            found[restriction] = float(value), free_fit
            continue
        refits = [
            _refit(returns, optima, restriction, start, margin) for start in (free_fit, *(fit[1] for fit in nested))
        ]
        if not any(refits):
            raise ArithmeticError(f"no {restriction} fit with M* <= {-margin:g} was found")
        found[restriction] = max([*filter(None, refits), *nested], key=lambda fit: fit[0])
    return found
