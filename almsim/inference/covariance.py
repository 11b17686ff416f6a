"""Sandwich standard errors, H^-1 J H^-1, and the delta method."""

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Params
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima

QUANTITIES = (*NAMES, "rho_pos", "rho_neg", "delta")
REASONS = ("", "at a bound", "inactive branch", "information not positive definite", "fixed by the restriction")
GIVEN, AT_BOUND, INACTIVE, SINGULAR, FIXED = range(5)
STEP = 1e-4


def quantities(params: Params) -> Floats:
    return np.array([getattr(params, name) for name in QUANTITIES])


def shifts_of(size: int) -> Floats:
    """Where `sandwich` wants gradients, about an estimate whose `size` coordinates are of order one."""
    return STEP * np.concatenate([np.eye(size), -np.eye(size)])


def sandwich(gradients: Floats, score_products: Floats) -> Floats:
    """The covariance of a quasi-maximum-likelihood estimator, with H from central differences.

    `gradients` has a row for each of `shifts_of`, and `score_products` is J.
    Raises `LinAlgError` unless the estimate is a strict maximum.
    """
    size = len(score_products)
    hessian = (gradients[:size] - gradients[size:]) / (2 * STEP)
    information = -(hessian + hessian.T) / 2
    np.linalg.cholesky(information)
    inverse = np.linalg.inv(information)
    return np.asarray(inverse @ score_products @ inverse)


def _log_covariance(returns: Floats, theta: Floats, loading: Floats, options: Options) -> Floats:
    """Of log theta, which moves along the columns of `loading`."""
    moved = np.vstack([theta * np.exp(shifts_of(loading.shape[1]) @ loading.T), theta])
    _, slopes, products = evaluate(returns, moved, options.p, options.start)
    slopes[:, 1] -= [options.penalty(xi)[1] for xi in moved[:, 1]]
    covariance = sandwich((slopes * moved)[:-1] @ loading, loading.T @ products[-1] @ loading)
    return np.asarray(loading @ covariance @ loading.T)


def standard_errors(returns: Floats, optima: Optima, restriction: str) -> tuple[Floats, list[int]]:
    """For each of QUANTITIES, its standard error or NaN, and the index in REASONS of why it is withheld.

    A parameter at a boundary is held there, so the other errors are conditional on it.
    """
    row, ties = RESTRICTIONS.index(restriction), np.array(TIES[restriction])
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

    try:
        covariance = _log_covariance(returns, theta, loading, optima.options) if free else np.zeros((5, 5))
    except np.linalg.LinAlgError:
        return np.full(len(QUANTITIES), np.nan), [reason or SINGULAR for reason in reasons]
    jacobian = np.zeros((len(QUANTITIES), 5))  # d quantity / d log theta
    jacobian[:5] = np.diag([1, *theta[1:]])  # mu's unit comes last, since its square may be out of range.
    jacobian[5, 3] = params.p * params.rho_pos / (1 + params.gamma_pos)
    jacobian[6, 4] = params.p * params.rho_neg / (1 + params.gamma_neg)
    jacobian[7, 1:3] = -(1 + params.delta), 1 + params.delta
    errors = np.sqrt(np.maximum(np.diag(jacobian @ covariance @ jacobian.T), 0))
    errors[0] *= theta[0]
    return np.where(np.array(reasons) == GIVEN, errors, np.nan), reasons
