import itertools

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import almsim
from almsim.alm.recursion import gaussian_terms
from almsim.estimation.options import Options
from almsim.evaluation import losses as evaluation
from almsim.models import cgarch as component
from almsim.models import fiaparch
from almsim.models import registry as models
from almsim.models.arch_models import _Rival, arch_variance
from almsim.models.base import FittedModel
from almsim.models.cgarch import component_variance
from almsim.models.registry import MODELS, Windows, fit_model


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(model, marks=[pytest.mark.slow] * (model in ("fiaparch", "cgarch", "figarch", "gjr")))
        for model in MODELS
    ],
)
def test_no_forecast_looks_ahead(returns, model):
    series = returns[:700] ** 2 + 1e-5 if model == "har" else returns[:700].copy()
    windows = Windows(700, 550, 100)

    def forecasts(data):
        return np.concatenate(
            [
                windows.forecast(number, model, data, Options(), np.random.default_rng(0))[0]
                for number in range(windows.count)
            ]
        )

    before = forecasts(series)
    assert len(before) == 150 and (before > 0).all()
    for day in (549, 650) if model != "fiaparch" else (650,):
        changed = series.copy()
        changed[day + 1 :] *= 1000
        assert forecasts(changed)[: day + 2 - 550].tobytes() == before[: day + 2 - 550].tobytes()
    changed = series.copy()
    changed[670] = 0.5 if model == "har" else -0.5
    assert np.flatnonzero(forecasts(changed) != before)[0] == 671 - 550


def test_a_rolling_window_forgets(returns):
    changed = returns.copy()
    changed[:1000] *= 3
    for span, same in ((500, True), (None, False)):
        pair = [
            Windows(2500, 2000, 100, span).forecast(0, "lm", data, Options(), None)[0] for data in (returns, changed)
        ]
        assert np.array_equal(*pair) == same


@pytest.mark.parametrize("length", [300, fiaparch.LAGS + 200])
def test_the_fiaparch_criterion_is_archs_and_its_gradient_is_right(returns, length):
    scaled, point = np.resize(returns, length) / returns.std(), np.array([0.08, 0.2, 0.4, 0.5, 0.6, 1.4])
    variance = fiaparch.fiaparch_variance(point, scaled, fiaparch.presample_shock(point, scaled))
    value, gradient = fiaparch.criterion(point, scaled)
    assert value == pytest.approx(-2 * gaussian_terms(scaled, variance)[1:].mean(), rel=1e-10)
    np.testing.assert_allclose(
        gradient, approx_fprime(point, lambda x: fiaparch.criterion(x, scaled)[0], 1e-7), atol=1e-5
    )


def test_component_garch_with_a_constant_permanent_part_is_garch(returns):
    from arch.univariate import GARCH

    scaled = returns / returns.std()
    expected = arch_variance(GARCH(), np.array([0.1, 0.1, 0.8]), scaled)
    np.testing.assert_allclose(component_variance(scaled, np.array([0.5, 0.5, 0, 0.1, 0.8]), True), expected)


@pytest.mark.parametrize("unconditional", [False, True])
def test_the_component_gradient_is_that_of_its_criterion(returns, unconditional):
    given, point = (returns / returns.std(), unconditional), np.array([-4, -3.5, 0.05, 0.7, 0.2])
    values = [[component.criterion(point + side * step, *given)[0] for step in 1e-6 * np.eye(5)] for side in (1, -1)]
    np.testing.assert_allclose(component.criterion(point, *given)[1], np.subtract(*values) / 2e-6, rtol=1e-5, atol=1e-8)


def test_har_regresses_on_logs_of_means(returns):
    from arch.univariate import LS

    rv = returns**2 + 1e-5
    means = [[rv[day - days : day].mean() for days in (1, 5, 22)] for day in range(22, len(rv))]
    expected = LS(np.log(rv[22:]), np.log(means), rescale=False).fit(disp="off").params
    np.testing.assert_allclose(fit_model("har", rv, Options(), None).parameters, expected, rtol=1e-6)


def test_diebold_mariano_is_a_hac_t_statistic():
    from arch.covariance.kernel import Bartlett

    difference = np.convolve(np.random.default_rng(0).normal(0.05, 1, 1002), np.ones(3), "valid")
    assert [evaluation.newey_west_lag(size) for size in (999, 1000, 1393)] == [9, 10, 11]
    long_run = Bartlett(difference, bandwidth=10).cov.long_run.item()
    assert evaluation.diebold_mariano(difference)[0] == pytest.approx(difference.mean() / (long_run / 1000) ** 0.5)


def test_identical_forecasts_have_a_defined_outcome():
    loss = np.random.default_rng(0).exponential(size=(2, 300))
    assert evaluation.diebold_mariano(loss[0] - loss[0]) == (0, 1)
    p_values = evaluation.confidence_set_p_values(np.array([loss[1] + 1, loss[0], loss[0]]))
    assert p_values[0] < 0.01 and p_values[1] == p_values[2] == 1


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
    fits = [fit_model(model, series, Options(), None, unconditional=True) for model in ("garch", "gjr", "cgarch")]
    np.testing.assert_allclose(
        [gaussian_terms(series, fit.filter(series))[1:].sum() for fit in fits], published, atol=0.1
    )


def score(model, series):
    fitted = fit_model(model, series, Options(), np.random.default_rng(0))
    return gaussian_terms(series, fitted.filter(series))[1:].sum(), fitted


@pytest.mark.parametrize("day", [300, 700])
def test_an_outlier_leaves_no_rival_below_a_grid_or_below_what_it_nests(returns, day):
    from arch.univariate import GARCH

    series = returns[:1000].copy()
    series[day] = -0.7
    scaled, square = series / np.sqrt(np.mean(series**2)), np.mean(series**2)
    grid = itertools.product((0.001, 0.02, 0.1, 0.4, 0.9), (0, 0.05, 0.3, 0.6, 0.99), (0, 0.3, 0.6, 0.9, 0.998))
    variances = [square * arch_variance(GARCH(), np.array(point), scaled[1:]) for point in grid if sum(point[1:]) < 1]
    values = {model: score(model, series)[0] for model in ("garch", "gjr", "cgarch", "egarch", "figarch")}
    assert values["garch"] > max(gaussian_terms(series[1:], variance).sum() for variance in variances) - 0.01
    assert min(values["gjr"], values["cgarch"]) > values["garch"] - 0.01
    assert min(values.values()) > gaussian_terms(series[1:], np.mean(series[1:] ** 2)).sum() - 0.01


def test_a_fit_worse_than_constant_variance_has_not_converged(returns, monkeypatch):
    monkeypatch.setattr(models, "_fit_rival", lambda *_: FittedModel(np.ones(3), True, np.ones_like))
    assert not score("garch", returns)[1].converged


def test_egarch_stays_invertible_on_short_windows():
    design = {"market": "arch_nasdaq", "model": "egarch", "refit": 100, "window": 500}
    results = almsim.run("forecast", design=design, cluster="serial")
    found = results["summary"].sel(market="arch_nasdaq")
    assert not found["absurd"].any() and abs(found["qlike"].diff("model")) < 0.1


def test_egarch_on_the_last_dax_days(shared):
    table = almsim.read_returns(shared / "data" / "markets" / "dax.csv")[-1500:]
    results = almsim.run(
        "forecast", data=table, design={"model": "egarch", "refit": 50, "window": 500}, cluster="serial"
    )
    assert results["summary"]["qlike"].max() < 0.31


def test_absurd_forecasts_are_counted_and_kept_out_of_the_tests(data_file, monkeypatch):
    def collapsing(series):
        return np.where(np.arange(len(series)) == 700, 1e-16, 1e-4)

    monkeypatch.setattr(models, "_fit_rival", lambda *_: FittedModel(np.ones(4), True, collapsing))
    results = almsim.run("forecast", data=data_file, design={"model": ["lm", "egarch"]}, cluster="serial")
    found = results["summary"].sel(market="mine")
    assert found["absurd"].values.tolist() == [0, 0, 1] and found["mcs_p_value"].isnull().values.tolist() == [0, 0, 1]
    assert "1 forecasts of egarch are absurdly" in repr(almsim.tables(results))


@pytest.mark.parametrize(("name", "published"), [("sp500", 19750.2), ("ftse100", 19578.8), ("bitcoin", 13682.0)])
@pytest.mark.slow
def test_the_papers_fiaparch(market, name, published):
    assert score("fiaparch", market(name).to_numpy(copy=True))[0] == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize(("name", "qlike", "dm"), [("sp500", 0.245, 5.41), ("ftse100", 0.253, 0.62)])
def test_the_papers_har(shared, name, qlike, dm):
    path = shared / "data" / "markets" / f"{name}.csv"
    found = almsim.run("forecast", data=path, design={"model": "har"}, cluster="serial")["summary"].sel(model="har")
    assert found["qlike"].item() == pytest.approx(qlike, abs=0.001) and found["dm"].item() == pytest.approx(dm, abs=0.1)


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
    rival = _Rival(model, scaled, unconditional)

    def by_arch(parameters):
        return -2 * gaussian_terms(scaled, rival.variance(parameters, scaled))[1:].mean()

    value, gradient = rival.criterion(point)
    slopes = [(by_arch(point + step) - by_arch(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert value == pytest.approx(by_arch(point), rel=1e-10)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-7)
