"""The sufficient condition for positive Harris recurrence."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from almsim.alm.params import INACTIVE_XI, Params
from almsim.errors import InputError
from almsim.stability.drift import age_grid, envelope, log_drift

VERDICTS = ("yes", "yes (borderline)", "boundary limit", "not covered")
BORDERLINE = 1e-3


@dataclass(frozen=True)
class Certificate:
    """M* = inf over lambda of sup over c of Lambda(c) + lambda S(c), and where it is reached.

    The verdict is `yes` for M* < 0; `yes (borderline)` within 0.001 of 0; `boundary limit` if a branch is
    inactive, where the theorem has nothing to say; and otherwise `not covered`. The condition is only
    sufficient, so `not covered` is no evidence of instability.
    """

    m_star: float
    lambda_star: float
    c_star: float
    verdict: str


def certificate(params: Params) -> Certificate:
    """Evaluate the paper's joint-stability condition, for Gaussian innovations.

    Parameters
    ----------
    params
        The process.

    Returns
    -------
    Certificate
        `m_star`, `lambda_star`, `c_star`, and the `verdict`: yes, yes (borderline), boundary limit or not covered.

    Examples
    --------
    >>> almsim.certificate(params).verdict
    'yes'
    """
    if not isinstance(params, Params):
        raise InputError(f"params must be an almsim.Params, not {type(params).__name__}.")
    ages = age_grid(params, 300)
    for refinement in range(5):
        drift, carrier = log_drift(params, ages), envelope(params, ages)
        # A supremum of lines is convex in lambda, so it has one minimum in log lambda.
        best = minimize_scalar(
            lambda x, a=drift, b=carrier: np.max(a + np.exp(x) * b), bounds=(-25, 8), options={"xatol": 1e-10}
        )
        joint = np.pad(drift + np.exp(best.x) * carrier, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((joint[1:-1] >= joint[:-2]) & (joint[1:-1] >= joint[2:]))
        if refinement < 4:
            around = [np.linspace(ages[max(at - 2, 0)], ages[min(at + 2, len(ages) - 1)], 24) for at in peaks[:8]]
            ages = np.unique(np.concatenate([ages, *around]))
    m_star = float(best.fun)
    inactive = min(params.xi_pos, params.xi_neg) < INACTIVE_XI
    verdict = VERDICTS[3 if m_star >= 0 else 2 if inactive else 1 if m_star > -BORDERLINE else 0]
    return Certificate(m_star, float(np.exp(best.x)), float(ages[joint[1:-1].argmax()]), verdict)
