"""Sandwich standard errors, H^-1 J H^-1, and the delta method."""

from collections.abc import Callable

import numpy as np

from almsim.estimation.likelihood import evaluate
from almsim.estimation.qml import Optima
from almsim.model.params import INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Floats, Params, from_array
from almsim.model.recursion import gaussian_terms, variance_path

QUANTITIES = (*NAMES, "rho_pos", "rho_neg", "delta")
REASONS = ("", "at a bound", "inactive branch", "information not positive definite", "fixed by the restriction")
GIVEN, AT_BOUND, INACTIVE, SINGULAR, FIXED = range(5)
STEP = 1e-4


def quantities(params: Params) -> Floats:
    return np.array([getattr(params, name) for name in QUANTITIES])


def sandwich(
    terms: Callable[[Floats], Floats], size: int, gradients: Callable[[Floats], Floats] | None = None
) -> Floats:
    """The covariance of a quasi-maximum-likelihood estimator, by central differences.

    `terms(shift)` gives each observation's log-likelihood at the estimate moved by `shift`, whose `size`
    coordinates should be of order one. `gradients(shifts)`, if known, gives the total gradient for each row.
    Raises `LinAlgError` unless the estimate is a strict maximum.
    """
    steps = STEP * np.eye(size)

    def scores(shift: Floats) -> Floats:
        return np.array([terms(shift + step) - terms(shift - step) for step in steps]) / (2 * STEP)

    shifts = np.concatenate([steps, -steps])
    moved = gradients(shifts) if gradients else np.array([scores(shift).sum(axis=1) for shift in shifts])
    hessian = (moved[:size] - moved[size:]) / (2 * STEP)
    information = -(hessian + hessian.T) / 2
    np.linalg.cholesky(information)
    influence = np.linalg.solve(information, scores(np.zeros(size)))
    return np.asarray(influence @ influence.T)


def standard_errors(returns: Floats, optima: Optima, restriction: str) -> tuple[Floats, list[int]]:
    """For each of QUANTITIES, its standard error or NaN, and the index in REASONS of why it is withheld.

    A parameter at a boundary is held there, so the other errors are conditional on it.
    """
    row, ties, options = RESTRICTIONS.index(restriction), np.array(TIES[restriction]), optima.options
    theta, params = optima.theta[row], optima.params(restriction)
    reasons = [AT_BOUND if pinned else GIVEN for pinned in optima.pinned[row]]
    for xi, gamma in ((1, 3), (2, 4)):
        if theta[xi] < INACTIVE_XI:
            reasons[xi] = INACTIVE
            if ties[3] != ties[4] or theta[1:3].max() < INACTIVE_XI:
                reasons[gamma] = INACTIVE
    free = [index for index in np.unique(ties) if reasons[index] == GIVEN]
    loading = 1.0 * (ties[:, None] == np.array(free, int))  # d log theta / d shift
    reasons += [reasons[3], reasons[4], FIXED if ties[1] == ties[2] else reasons[1] or reasons[2]]

    def terms(shift: Floats) -> Floats:
        moved = from_array(theta * np.exp(loading @ shift), options.p)
        return gaussian_terms(returns, variance_path(returns, moved, options.start))[1:]

    def gradients(shifts: Floats) -> Floats:
        moved = theta * np.exp(shifts @ loading.T)
        slopes = evaluate(returns, moved, options.p, options.start)[1]
        slopes[:, 1] -= [options.penalty(xi)[1] for xi in moved[:, 1]]
        return np.asarray((slopes * moved) @ loading)

    try:
        covariance = loading @ sandwich(terms, len(free), gradients) @ loading.T if free else np.zeros((5, 5))
    except np.linalg.LinAlgError:
        return np.full(len(QUANTITIES), np.nan), [reason or SINGULAR for reason in reasons]
    jacobian = np.zeros((len(QUANTITIES), 5))  # d quantity / d log theta
    jacobian[:5] = np.diag(theta)
    jacobian[5, 3] = params.p * params.rho_pos / (1 + params.gamma_pos)
    jacobian[6, 4] = params.p * params.rho_neg / (1 + params.gamma_neg)
    jacobian[7, 1:3] = -(1 + params.delta), 1 + params.delta
    errors = np.sqrt(np.maximum(np.diag(jacobian @ covariance @ jacobian.T), 0))
    return np.where(np.array(reasons) == GIVEN, errors, np.nan), reasons
