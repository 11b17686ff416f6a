"""The tests of a fit's residuals, against statsmodels."""

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox

from almsim.inference.diagnostics import ljung_box_p_value, sign_bias_p_value


@pytest.fixture(params=["noise", "clustered", "no falls"])
def residuals(request, returns):
    noise = np.random.default_rng(0).standard_t(4, 300)
    return {"noise": noise, "clustered": returns[:300] / returns.std(), "no falls": np.abs(noise)}[request.param]


def test_ljung_box(residuals):
    expected = acorr_ljungbox(residuals**2, lags=[10])["lb_pvalue"].item()
    assert ljung_box_p_value(residuals) == pytest.approx(expected, rel=1e-8)


def test_sign_bias(residuals):
    lagged = residuals[:-1]
    columns = np.array([np.ones(len(lagged)), lagged < 0, lagged.clip(max=0), lagged.clip(min=0)])
    regressors = columns[columns.any(axis=1)].T
    fit = OLS(residuals[1:] ** 2, regressors).fit(cov_type="HC1")
    expected = fit.wald_test(np.eye(regressors.shape[1])[1:], scalar=True).pvalue
    assert sign_bias_p_value(residuals) == pytest.approx(expected, rel=1e-8)
