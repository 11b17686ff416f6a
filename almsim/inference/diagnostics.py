"""Tests of whether a fit's standardised residuals still show patterns that the model should have captured.

statsmodels has both tests, and a test compares them. Importing it would add about a second to every verdict.
"""

import numpy as np
import scipy

from almsim._types import Floats
from almsim.alm.params import NAMES, RESTRICTIONS
from almsim.estimation.options import DF_RANGE
from almsim.estimation.qml import Optima


def ljung_box_p_value(residuals: Floats, lags: int = 10) -> float:
    """Return the p-value of the Ljung-Box test that the squared residuals have no autocorrelation."""
    n = len(residuals)
    centred = residuals**2 - np.mean(residuals**2)
    statistic = n * (n + 2) * sum((centred[k:] @ centred[:-k]) ** 2 / (n - k) for k in range(1, lags + 1))
    return float(scipy.special.chdtrc(lags, statistic / (centred @ centred) ** 2))


def sign_bias_p_value(residuals: Floats) -> float:
    """Return the p-value of Engle and Ng's (1993) joint test of sign bias, robust to heteroskedasticity.

    The null is that neither the sign of a residual, nor its size under either sign, predicts the next one's square.
    """
    lagged = residuals[:-1]
    is_negative = lagged < 0
    regressors = np.column_stack([np.ones(len(lagged)), is_negative, lagged * is_negative, lagged * ~is_negative])
    squares = residuals[1:] ** 2
    weights = np.linalg.pinv(regressors)  # Each estimate of least squares is a weighted sum of the squares.
    estimates = weights @ squares
    influences = weights[1:] * (squares - regressors @ estimates)
    covariance = influences @ influences.T * len(squares) / (len(squares) - np.linalg.matrix_rank(regressors))  # HC1
    statistic = estimates[1:] @ np.linalg.pinv(covariance) @ estimates[1:]
    return float(scipy.special.chdtrc(np.linalg.matrix_rank(covariance), statistic))


def bound_warnings(optima: Optima, restriction: str, shows_df: bool = True) -> list[str]:
    """Explain each estimate of the mean, the distribution or the trend that ended at a limit of its range.

    Gaussian tails put df at its upper limit. That does no harm, and is mentioned only where df is shown.
    """
    is_pinned = optima.pinned[RESTRICTIONS.index(restriction), len(NAMES) :]
    messages = []
    for (name, value), pinned in zip(optima.extra_coefficients(restriction).items(), is_pinned, strict=True):
        is_gaussian = name == "df" and value > np.mean(DF_RANGE)
        if not pinned or (is_gaussian and not shows_df):
            continue
        if is_gaussian:
            reason = "The tails are no heavier than the Gaussian's, so the estimate says only that df is large."
        elif name == "df":
            reason = "The tails are too heavy for a finite variance, as when many returns are zero or some are wrong."
        elif name.startswith("trend"):
            reason = (
                "The sample cannot support this trend: choose a lower degree, or look for a stretch of stale prices."
            )
        else:
            reason = "The model does not suit this series. Check that it holds returns."
        messages.append(f"{name} ended at its limit, {value:.4g}, and has no standard error. {reason}")
    return messages
