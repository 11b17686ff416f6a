"""Tests of whether a fit's standardised residuals still show patterns that the model should have captured."""

import numpy as np

from almsim._types import Floats


def ljung_box_p_value(residuals: Floats, lags: int = 10) -> float:
    """Return the p-value of the Ljung-Box test that the squared residuals have no autocorrelation."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    return float(acorr_ljungbox(residuals**2, lags=[lags])["lb_pvalue"].iloc[0])


def sign_bias_p_value(residuals: Floats) -> float:
    """Return the p-value of Engle and Ng's (1993) joint test of sign bias, robust to heteroskedasticity.

    The null is that neither the sign of a residual, nor its size under either sign, predicts the next one's square.
    """
    from statsmodels.regression.linear_model import OLS

    lagged = residuals[:-1]
    is_negative = lagged < 0
    regressors = np.column_stack([np.ones(len(lagged)), is_negative, lagged * is_negative, lagged * ~is_negative])
    fit = OLS(residuals[1:] ** 2, regressors).fit(cov_type="HC1")
    return float(fit.wald_test(np.eye(4)[1:], scalar=True).pvalue)
