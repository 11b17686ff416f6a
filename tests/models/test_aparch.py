import numpy as np
import pytest
from arch import univariate

import almsim
from almsim.models.aparch import APARCH
from almsim.models.base import FitSettings
from almsim.models.garch import GJR
from tests.support import summary

TRUE = {"omega": 0.03, "alpha": 0.08, "gamma": 0.6, "beta": 0.9, "delta": 1.3}


def test_the_simulator_is_archs():
    parameters, innovations = np.array(list(TRUE.values())), np.random.default_rng(0).standard_normal(500)
    _, expected = univariate.APARCH().simulate(parameters, 500, lambda size: innovations, burn=0)
    np.testing.assert_allclose(APARCH.simulate_variance(parameters, innovations, None, None), expected)


def test_the_fit_agrees_with_archs_and_is_at_least_as_good_as_gjr():
    returns = almsim.simulate_process("aparch", TRUE, 4000, seed=0)
    fitted = APARCH.fit(returns, FitSettings())
    scaled = returns[1:] / np.sqrt(np.mean(returns**2))
    expected = univariate.ZeroMean(scaled, volatility=univariate.APARCH()).fit(backcast=1.0, disp="off")
    assert fitted.converged and fitted.parameters == pytest.approx(expected.params.to_numpy(), abs=0.01)
    assert APARCH.quasi_loglik(fitted) > GJR.quasi_loglik(GJR.fit(returns, FitSettings()))


@pytest.mark.parametrize(
    ("experiment", "settings", "variable"),
    [
        ("insample", ["design.model=aparch"], "bic"),
        ("forecast", ["design.model=aparch"], "dm"),
        ("misspecified", ["design.process=aparch", "replications=2"], "rejection_rate"),
    ],
)
def test_it_works_in_the_experiments(data_file, experiment, settings, variable):
    cell = summary(experiment, f"data.path={data_file}", *settings)
    cell = cell.sel({"process" if experiment == "misspecified" else "model": "aparch"})
    assert cell[variable].notnull().all() and not cell["failed"].any()
