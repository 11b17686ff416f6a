"""ALM-GARCH inside the `arch` package."""

import numpy as np
import pytest
from arch.univariate import ARX, ConstantMean, StudentsT

import almsim
from tests.support import TYPICAL


@pytest.fixture(scope="module")
def percent():
    return 100 * almsim.simulate(TYPICAL, 4000, 3, innovations="t", df=7, const=4e-4, ar1=0.15)


@pytest.fixture(scope="module")
def result(percent):
    return ARX(percent, lags=1, volatility=almsim.ALMGARCH()).fit(disp="off")


def test_arch_finds_almsims_estimates(percent, result):
    ours = almsim.fit(percent, mean="ar1")
    theirs = [*almsim.ALMGARCH().to_params(result.params).to_array(), *result.params.iloc[:2]]
    errors = ours.standard_errors[ours.coefficients.index]
    assert (abs(ours.coefficients - theirs) < 0.05 * errors).all()
    assert result.loglikelihood == pytest.approx(ours.loglik, abs=0.05)
    np.testing.assert_allclose(result.std_err.iloc[:5], errors[["const", "ar1", "mu", "xi_pos", "xi_neg"]], rtol=0.05)


def test_arch_fits_it_with_another_distribution(percent):
    theirs = ConstantMean(percent[1:], volatility=almsim.ALMGARCH(), distribution=StudentsT()).fit(disp="off")
    ours = almsim.fit(percent, mean="constant", distribution="t")
    assert theirs.loglikelihood == pytest.approx(ours.loglik, abs=0.05)
    assert theirs.params["nu"] == pytest.approx(ours.coefficients["df"], rel=0.01)


def test_arch_forecasts_as_almsim_does(percent, result):
    params = almsim.ALMGARCH().to_params(result.params)
    fixed = almsim.fix(percent, vars(params) | {"const": result.params.iloc[0], "ar1": result.params.iloc[1]})
    ours = fixed.forecast(10)
    assert result.forecast().residual_variance.iloc[-1, 0] == pytest.approx(ours["variance"].iloc[0], rel=1e-6)
    draw = np.random.default_rng(0).standard_normal
    theirs = result.forecast(horizon=10, method="simulation", simulations=20_000, rng=draw)
    np.testing.assert_allclose(theirs.residual_variance.iloc[-1], ours["variance"], rtol=0.03)
    np.testing.assert_allclose(theirs.mean.iloc[-1], ours["mean"], atol=1e-9)
    with pytest.raises(ValueError, match='Give method="simulation"'):
        result.forecast(horizon=2)


def test_forecasts_from_earlier_days_are_the_next_days_variances(result):
    variances = result.conditional_volatility[3991:] ** 2
    for method in ("analytic", "simulation", "bootstrap"):
        forecasts = result.forecast(start=3990, method=method, simulations=10).residual_variance
        np.testing.assert_allclose(forecasts.iloc[:-1, 0], variances, rtol=1e-6)


def test_arch_simulates_from_it(result):
    simulated = result.model.simulate(result.params, 500)
    fixed = almsim.fix(simulated["errors"], almsim.ALMGARCH().to_params(result.params))
    np.testing.assert_allclose(fixed.conditional_variance[-50:], simulated["volatility"][-50:] ** 2, rtol=1e-4)
