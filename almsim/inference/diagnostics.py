"""Checks of a fit's standardised residuals."""

import numpy as np

from almsim._types import Floats

LAGS = 10


def ljung_box_p_value(residuals: Floats) -> float:
    """Of no autocorrelation in their squares."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    return float(acorr_ljungbox(residuals**2, lags=[LAGS])["lb_pvalue"].iloc[0])


def sign_bias_p_value(residuals: Floats) -> float:
    """Engle and Ng's (1993) joint test, with errors that allow for heteroskedasticity.

    Its null: the last residual's sign and signed size say nothing about the next one's square.
    """
    from statsmodels.regression.linear_model import OLS

    last, is_negative = residuals[:-1], residuals[:-1] < 0
    regressors = np.column_stack([np.ones(len(last)), is_negative, last * is_negative, last * ~is_negative])
    fit = OLS(residuals[1:] ** 2, regressors).fit(cov_type="HC1")
    return float(fit.wald_test(np.eye(4)[1:], scalar=True).pvalue)
