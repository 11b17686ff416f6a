"""Standard errors of the estimates, from the sandwich formula and the delta method.

The covariance of a quasi-maximum-likelihood estimator is H^-1 J H^-1, where H is the Hessian of the log-likelihood and
J is the sum of the scores' outer products. It is computed for log theta, so that the units of the returns drop out,
and for any further coordinates as the optimiser has them (see `estimation/options.py`).
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from almsim._types import Floats
from almsim.alm.params import BRANCHES, INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Params
from almsim.estimation.kernel.likelihood import evaluate, log_scales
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


def _log_covariance(returns: Floats, estimate: Floats, directions: Floats, options: Options) -> Floats:
    """Return the covariance of log theta and the further coordinates, moving along the columns of `directions`."""
    steps = difference_steps(directions.shape[1]) @ directions.T
    is_in_logs = np.arange(len(estimate)) < len(NAMES)
    # The last row is the estimate itself, which gives J.
    thetas = np.vstack([np.where(is_in_logs, estimate * np.exp(steps), estimate + steps), estimate])
    _, gradients, score_products = evaluate(returns, thetas, options)
    gradients = (gradients * log_scales(thetas))[:-1]
    covariance = sandwich(gradients @ directions, directions.T @ score_products[-1] @ directions)
    return np.asarray(directions @ covariance @ directions.T)


def _reasons_to_withhold(theta: Floats, pinned: np.ndarray, ties: np.ndarray) -> list[int]:
    """Return a code of `Withheld` for each of QUANTITIES and each further coefficient."""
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
    return [*reasons[: len(NAMES)], reasons[GAMMA_POS], reasons[GAMMA_NEG], delta_reason, *reasons[len(NAMES) :]]


class Uncertainty(NamedTuple):
    """The sampling error of each of QUANTITIES, and then of each further coefficient."""

    errors: Floats  # standard errors, or NaN where they are withheld
    reasons: list[int]  # codes of `Withheld`
    correlation: Floats  # It is kept apart from the errors, since the square of mu's may be out of range.


def standard_errors(returns: Floats, optima: Optima, restriction: str) -> Uncertainty:
    """Return the standard errors of a fit. They are conditional on any parameter that is on a boundary."""
    row = RESTRICTIONS.index(restriction)
    params = optima.params(restriction)
    estimate = np.append(params.to_array(), optima.extras[row])
    ties = np.array([*TIES[restriction], *range(len(NAMES), len(estimate))])
    reasons = _reasons_to_withhold(estimate, optima.pinned[row], ties)
    estimated = np.delete(range(len(reasons)), [RHO_POS, RHO_NEG, DELTA])  # where each coordinate stands in the results
    free = [index for index in np.unique(ties) if reasons[estimated[index]] == Withheld.NO]
    # Each free parameter has a column, with a 1 for itself and for any parameter that is tied to it.
    directions = np.equal.outer(ties, free).astype(float)
    try:
        covariance = _log_covariance(returns, estimate, directions, optima.options)
    except np.linalg.LinAlgError:
        covariance = np.full((len(estimate), len(estimate)), np.nan)
        reasons = [reason or Withheld.SINGULAR for reason in reasons]

    # The delta method, with d quantity / d coordinate. The optimiser has 1 / df in place of df.
    extras = optima.extra_coefficients(restriction)
    jacobian = np.zeros((len(reasons), len(estimate)))
    slopes = [-(value**2) if name == "df" else 1 for name, value in extras.items()]
    jacobian[estimated, range(len(estimate))] = [1, *params.to_array()[XI_POS:], *slopes]
    jacobian[RHO_POS, GAMMA_POS] = params.p * params.rho_pos / (1 + params.gamma_pos)
    jacobian[RHO_NEG, GAMMA_NEG] = params.p * params.rho_neg / (1 + params.gamma_neg)
    jacobian[DELTA, [XI_POS, XI_NEG]] = -(1 + params.delta), 1 + params.delta
    covariance = jacobian @ covariance @ jacobian.T
    errors = np.where(np.array(reasons) == Withheld.NO, np.sqrt(np.maximum(np.diag(covariance), 0)), np.nan)
    # The units of mu and const come last, since their squares may be out of range.
    units = {"mu": params.mu, "const": optima.mean_square**0.5}
    in_units = errors * [units.get(name, 1.0) for name in (*QUANTITIES, *extras)]
    return Uncertainty(in_units, reasons, covariance / np.outer(errors, errors))
