import itertools

import numpy as np
import pytest
from arch import univariate

from almsim.models.base import FitSettings, FittedModel
from almsim.models.from_arch import arch_variance
from almsim.models.garch import Garch
from almsim.models.registry import all_models
from tests.support import gaussian_terms


def score(name, series, unconditional=False):
    model = all_models()[name]
    fitted = model.fit(series, FitSettings(rng=np.random.default_rng(0), unconditional=unconditional))
    return model.quasi_loglik(fitted), fitted


@pytest.mark.parametrize(
    ("name", "published"),
    [
        pytest.param("sp500", [19603.1, 19696.3, 19617.2], marks=pytest.mark.slow),
        pytest.param("ftse100", [19455.9, 19558.2, 19469.5], marks=pytest.mark.slow),
        ("bitcoin", [13641.0, 13641.2, 13661.8]),
    ],
)
def test_the_papers_rival_likelihoods(market, name, published):
    series = market(name).to_numpy(copy=True)
    values = [score(model, series, unconditional=True)[0] for model in ("garch", "gjr", "cgarch")]
    np.testing.assert_allclose(values, published, atol=0.1)


@pytest.mark.parametrize(("name", "published"), [("sp500", 19750.2), ("ftse100", 19578.8), ("bitcoin", 13682.0)])
@pytest.mark.slow
def test_the_papers_fiaparch(market, name, published):
    assert score("fiaparch", market(name).to_numpy(copy=True))[0] == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize("day", [300, 700])
def test_an_outlier_leaves_no_rival_below_a_grid_or_below_what_it_nests(returns, day):
    series = returns[:1000].copy()
    series[day] = -0.7
    scaled, square = series / np.sqrt(np.mean(series**2)), np.mean(series**2)
    grid = itertools.product((0.001, 0.02, 0.1, 0.4, 0.9), (0, 0.05, 0.3, 0.6, 0.99), (0, 0.3, 0.6, 0.9, 0.998))
    variances = [
        square * arch_variance(univariate.GARCH(), np.array(point), scaled[1:]) for point in grid if sum(point[1:]) < 1
    ]
    values = {model: score(model, series)[0] for model in ("garch", "gjr", "cgarch", "egarch", "figarch")}
    assert values["garch"] > max(gaussian_terms(series[1:], variance).sum() for variance in variances) - 0.01
    assert min(values["gjr"], values["cgarch"]) > values["garch"] - 0.01
    assert min(values.values()) > gaussian_terms(series[1:], np.mean(series[1:] ** 2)).sum() - 0.01


def test_a_fit_worse_than_constant_variance_has_not_converged(returns, monkeypatch):
    monkeypatch.setattr(Garch, "estimate", lambda _, *given: FittedModel(np.array([9.0, 0, 0]), True, *given))
    assert not score("garch", returns)[1].converged


@pytest.mark.parametrize("unconditional", [False, True])
@pytest.mark.parametrize(
    ("model", "point"),
    [
        ("garch", (0.05, 0.1, 0.8)),
        ("gjr", (0.05, 0.03, 0.1, 0.85)),
        ("egarch", (0.01, 0.2, -0.08, 0.93)),
        ("figarch", (0.05, 0.1, 0.4, 0.3)),
    ],
)
def test_the_criterion_and_its_gradient_are_those_of_archs_variances(returns, model, point, unconditional):
    scaled, point = returns[:1500] / returns.std(), np.array(point)
    rival = all_models()[model]

    def by_arch(parameters):
        return -2 * gaussian_terms(scaled, rival.started_variance(parameters, scaled, unconditional))[1:].mean()

    value, gradient = (total / (len(scaled) - 1) for total in rival.criterion(point, scaled, unconditional))
    slopes = [(by_arch(point + step) - by_arch(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert value == pytest.approx(by_arch(point), rel=1e-10)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-7)
