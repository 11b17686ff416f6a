"""Refit a series under the constraint that the stability certificate holds with a margin: M* <= -margin."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.alm.params import FULL, NESTINGS, OFFSETS, RESTRICTIONS, TIES, Params, from_array
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.options import to_point, to_theta
from almsim.estimation.qml import Optima
from almsim.stability.certificate import certificate
from almsim.stability.drift import envelope, log_drift


class Fit(NamedTuple):
    quasi_loglik: float
    params: Params
    extras: Floats  # any further coordinates, as the optimiser has them


# SLSQP works best when everything is of order one, so the coordinates and M* are measured in these units.
_POINT_UNIT, _M_UNIT = 0.01, 1e-3
# SLSQP may end just outside its constraint, so it is given one that is this much tighter.
_SAFETY = 1e-8


def _refit(returns: Floats, optima: Optima, restriction: str, start: Fit, margin: float) -> Fit | None:
    """Maximise the likelihood under the constraint by SLSQP, from `start`. Return None if it ends outside it.

    SLSQP's vector x holds those of the optimiser's coordinates (see `estimation/options.py`) that are not tied.
    """
    options = optima.options
    mean_square = float(np.mean(returns**2))
    free, ties = np.unique([*TIES[restriction], *range(5, options.size)], return_inverse=True)  # x[ties] is a point.
    cached_certificate = cache(certificate)

    def params_at(x: Floats) -> Params:
        return from_array(to_theta(_POINT_UNIT * x[ties], mean_square), options.p)

    def loss_and_gradient(x: Floats) -> tuple[float, Floats]:
        """The loss is the log-likelihood that is given up against the unconstrained full fit."""
        theta = params_at(x).to_array()
        extras = _POINT_UNIT * x[ties[5:]]
        (value,), (gradient,), _ = evaluate(returns, np.append(theta, extras)[None], options)
        theta_by_x = _POINT_UNIT * np.array([mean_square, 1, 1, *-((1 + theta[OFFSETS]) ** 2), *np.ones(len(extras))])
        return optima.quasi_loglik[FULL] - value, -np.bincount(ties, gradient * theta_by_x).astype(float)

    def slack(x: Floats) -> float:
        """The constraint is that this is not negative."""
        return (-margin - _SAFETY - cached_certificate(params_at(x)).m_star) / _M_UNIT

    def slack_gradient(x: Floats) -> Floats:
        """By forward differences. The envelope theorem allows lambda* and c* to be held fixed."""
        saddle = cached_certificate(params_at(x))
        shifted = [params_at(x + step) for step in (0, *1e-6 * np.eye(len(x)))]
        age, weight = saddle.c_star, saddle.lambda_star
        m_stars = np.array([log_drift(params, age) + weight * envelope(params, age) for params in shifted])
        return np.asarray((m_stars[0] - m_stars[1:]) / 1e-6 / _M_UNIT)

    lower, upper = (bound[free] / _POINT_UNIT for bound in options.bounds())
    first_point = np.append(to_point(start.params.to_array(), mean_square), start.extras)
    result = minimize(
        loss_and_gradient,
        np.clip(first_point[free] / _POINT_UNIT, lower, upper),
        jac=True,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
        options={"ftol": 1e-7, "maxiter": 200},
    )
    if cached_certificate(params_at(result.x)).m_star > -margin:
        return None
    return Fit(float(optima.quasi_loglik[FULL] - result.fun), params_at(result.x), _POINT_UNIT * result.x[ties[5:]])


def constrained_fits(returns: Floats, optima: Optima, margin: float) -> dict[str, Fit]:
    """Return the best fit with M* <= -margin under each restriction.

    An unconstrained optimum that satisfies the constraint is kept. Otherwise the model is refitted from that optimum,
    and from the constrained fits of the models nested in it. Those fits compete too, so no LR is negative.
    """
    fits: dict[str, Fit] = {}
    for index, restriction in enumerate(RESTRICTIONS):
        unconstrained = Fit(float(optima.quasi_loglik[index]), optima.params(restriction), optima.extras[index])
        if certificate(unconstrained.params).m_star <= -margin:
            fits[restriction] = unconstrained
            continue
        nested_fits = [fits[RESTRICTIONS[nested]] for larger, nested in NESTINGS if larger == index]
        starts = [unconstrained, *nested_fits]
        refits = [fit for start in starts if (fit := _refit(returns, optima, restriction, start, margin))]
        if not refits:
            raise ArithmeticError(f"no {restriction} fit with M* <= {-margin:g} was found")
        fits[restriction] = max(refits + nested_fits, key=lambda fit: fit.quasi_loglik)
    return fits
