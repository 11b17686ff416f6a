"""Standard errors of the estimates, from the sandwich formula and the delta method.

The covariance of a quasi-maximum-likelihood estimator is H^-1 J H^-1, where H is the Hessian of the log-likelihood and
J is the sum of the scores' outer products. It is computed for log theta, so that the units of the returns drop out.
"""

from enum import IntEnum

import numpy as np

from almsim._types import Floats
from almsim.alm.params import BRANCHES, INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Params
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima

# What gets a standard error: the parameters, and three functions of them.
QUANTITIES = (*NAMES, "rho_pos", "rho_neg", "delta")
MU, XI_POS, XI_NEG, GAMMA_POS, GAMMA_NEG, RHO_POS, RHO_NEG, DELTA = range(len(QUANTITIES))
# The step of the central differences that give H.
STEP = 1e-4


class Withheld(IntEnum):
    """Why a standard error is not reported. Stores hold these codes."""

    NO = 0
    AT_BOUND = 1
    INACTIVE = 2
    SINGULAR = 3
    FIXED = 4


# The text for each code of `Withheld`.
REASONS = ("", "at a bound", "inactive branch", "information not positive definite", "fixed by the restriction")


def quantities(params: Params) -> Floats:
    """Return the value of each of QUANTITIES."""
    return np.array([getattr(params, name) for name in QUANTITIES])


def difference_steps(size: int) -> Floats:
    """Return the steps away from an estimate at which `sandwich` needs the gradient, one in each row.

    The estimate has `size` coordinates, which should be of order one.
    """
    return STEP * np.concatenate([np.eye(size), -np.eye(size)])


def sandwich(gradients: Floats, score_products: Floats) -> Floats:
    """Return H^-1 J H^-1, given J and the log-likelihood's gradient at each of the `difference_steps`.

    Raises `LinAlgError` unless the estimate is a strict maximum.
    """
    size = len(score_products)
    hessian = (gradients[:size] - gradients[size:]) / (2 * STEP)
    information = -(hessian + hessian.T) / 2
    np.linalg.cholesky(information)  # This raises unless the matrix is positive definite.
    inverse = np.linalg.inv(information)
    return np.asarray(inverse @ score_products @ inverse)


def _log_covariance(returns: Floats, theta: Floats, directions: Floats, options: Options) -> Floats:
    """Return the covariance of log theta, if it can move only along the columns of `directions`."""
    # The last row is the estimate itself, which gives J.
    thetas = np.vstack([theta * np.exp(difference_steps(directions.shape[1]) @ directions.T), theta])
    _, gradients, score_products = evaluate(returns, thetas, options.p, options.start, options.soft_floor)
    covariance = sandwich((gradients * thetas)[:-1] @ directions, directions.T @ score_products[-1] @ directions)
    return np.asarray(directions @ covariance @ directions.T)


def _reasons_to_withhold(theta: Floats, pinned: np.ndarray, ties: np.ndarray) -> list[int]:
    """Return, for each of QUANTITIES, whether a boundary or the restriction leaves it without a standard error."""
    reasons = [Withheld.AT_BOUND if is_pinned else Withheld.NO for is_pinned in pinned]
    both_inactive = max(theta[XI_POS], theta[XI_NEG]) < INACTIVE_XI
    for xi, gamma in BRANCHES:
        if theta[xi] < INACTIVE_XI:
            reasons[xi] = Withheld.INACTIVE
            # An offset that both branches share is identified as long as one of them is active.
            if ties[GAMMA_POS] != ties[GAMMA_NEG] or both_inactive:
                reasons[gamma] = Withheld.INACTIVE
    # Each rho depends on its branch's offset, and delta on both amplitudes.
    delta_reason = Withheld.FIXED if ties[XI_POS] == ties[XI_NEG] else (reasons[XI_POS] or reasons[XI_NEG])
    return [*reasons, reasons[GAMMA_POS], reasons[GAMMA_NEG], delta_reason]


def standard_errors(returns: Floats, optima: Optima, restriction: str) -> tuple[Floats, list[int]]:
    """Return the standard error of each of QUANTITIES (NaN if it is withheld), and the `Withheld` code of each.

    A parameter on a boundary is held there, so the other errors are conditional on it.
    """
    params = optima.params(restriction)
    theta = params.to_array()
    ties = np.array(TIES[restriction])
    reasons = _reasons_to_withhold(theta, optima.pinned[RESTRICTIONS.index(restriction)], ties)
    free = [index for index in np.unique(ties) if reasons[index] == Withheld.NO]
    # Each free parameter has a column, with a 1 for itself and for any parameter that is tied to it.
    directions = np.equal.outer(ties, free).astype(float)
    try:
        covariance = _log_covariance(returns, theta, directions, optima.options)
    except np.linalg.LinAlgError:
        return np.full(len(QUANTITIES), np.nan), [reason or Withheld.SINGULAR for reason in reasons]

    # The delta method, with d quantity / d log theta. mu is multiplied in last, since its square may be out of range.
    jacobian = np.zeros((len(QUANTITIES), len(NAMES)))
    np.fill_diagonal(jacobian, [1, *theta[XI_POS:]])
    jacobian[RHO_POS, GAMMA_POS] = params.p * params.rho_pos / (1 + params.gamma_pos)
    jacobian[RHO_NEG, GAMMA_NEG] = params.p * params.rho_neg / (1 + params.gamma_neg)
    jacobian[DELTA, [XI_POS, XI_NEG]] = -(1 + params.delta), 1 + params.delta
    errors = np.sqrt(np.maximum(np.diag(jacobian @ covariance @ jacobian.T), 0))
    errors[MU] *= params.mu
    return np.where(np.array(reasons) == Withheld.NO, errors, np.nan), reasons
