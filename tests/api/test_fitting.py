import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import almsim
from almsim.alm.params import RESTRICTIONS
from almsim.estimation.options import Options
from almsim.estimation.qml import audit, maximise
from tests.support import TYPICAL, quasi_loglik


@given(
    st.integers(0, 10**6),
    st.sampled_from([100, 400, 2200]),
    st.sampled_from(["paper", "balanced"]),
    st.sampled_from([0, 0.05]),
    st.floats(1.02, 8),
    st.booleans(),
)
def test_fits_nest_obey_their_restrictions_and_report_their_own_likelihood(seed, n, start, floor, p, white):
    sample = np.random.default_rng(seed).standard_t(3, n) if white else almsim.simulate(TYPICAL, n, seed)
    optima = maximise(sample, Options(p, start, floor))
    joint, memory, level, full = optima.quasi_loglik
    assert joint <= min(memory, level) <= max(memory, level) <= full
    assert (optima.theta[:, 1] >= floor).all()
    assert (optima.theta[[0, 2], 1] == optima.theta[[0, 2], 2]).all()
    assert (optima.theta[[0, 1], 3] == optima.theta[[0, 1], 4]).all()
    np.testing.assert_allclose(
        [quasi_loglik(sample, optima.params(name), start) for name in RESTRICTIONS], optima.quasi_loglik, rtol=1e-9
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_starts_find_nothing_better(seed):
    sample = almsim.simulate(almsim.Params(1.2e-5, 1e-8, 0.2, 5, 5), 3000, seed)
    audited = audit(sample, Options(), 32, np.random.default_rng(seed))
    assert (np.nanmax(audited.reached, axis=1) < maximise(sample, Options()).quasi_loglik + 0.01).all()
    assert audited.optima.converged.all()


@pytest.mark.parametrize("factor", [100, 0.01])
def test_units_do_not_matter(returns, factor):
    np.testing.assert_allclose(
        almsim.channel_tests(factor * returns)["lr"], almsim.channel_tests(returns)["lr"], atol=1e-4
    )
    assert almsim.fit(factor * returns).params.mu == pytest.approx(factor**2 * almsim.fit(returns).params.mu, rel=1e-3)


def test_p_values_are_chi_squared(returns):
    tests = almsim.channel_tests(returns)
    np.testing.assert_allclose(tests["p_value"], stats.chi2.sf(tests["lr"], [1, 1, 2]))


def test_a_fit_keeps_the_inputs_dates_and_arch_s_likelihood(returns):
    dated = pd.Series(returns, pd.bdate_range("2010-01-04", periods=len(returns)))
    fit = almsim.fit(dated)
    assert fit.standardised_residuals.index.equals(dated.index)
    assert fit.loglik == pytest.approx(stats.norm.logpdf(dated, scale=np.sqrt(fit.conditional_variance))[1:].sum())
    assert f"{fit.params.xi_neg:.4g}" in fit.summary()


def test_a_boundary_converges_and_withholds_only_what_it_must():
    fit = almsim.fit(almsim.simulate(almsim.Params(1e-5, 0, 0.2, 5, 5), 4000, seed=0), floor=0.05)
    assert fit.converged and fit.at_boundary
    assert fit.withheld["xi_pos"] == "at a bound" and math.isnan(fit.standard_errors["delta"])
    assert fit.standard_errors["xi_neg"] > 0


def test_forecasts_continue_the_filter_and_are_dated_ahead(returns):
    dated = pd.Series(returns, pd.bdate_range("2010-01-04", periods=len(returns)))
    fit, later = almsim.fit(dated[:2000]), dated[2000:]
    filtered, forecast = fit.filter(later), fit.forecast(3, tail=0.01)
    assert forecast.index.equals(later.index[:3]) and filtered.index.equals(later.index)
    assert forecast["variance"].iloc[0] == filtered.iloc[0]
    assert fit.forecast(new_returns=later[:10])["variance"].to_dict() == filtered[10:11].to_dict()
    assert forecast["value_at_risk"].iloc[0] == pytest.approx(2.32635 * filtered.iloc[0] ** 0.5, rel=1e-5)
    assert forecast["expected_shortfall"].iloc[0] == pytest.approx(2.66521 * filtered.iloc[0] ** 0.5, rel=1e-5)
    # Two steps ahead the mean is still known: the aged kernel, plus the mean injection.
    aged = fit.filter([0.0, 0.0]).iloc[1]
    expected = aged + (fit.params.xi_pos + fit.params.xi_neg) / 2 * filtered.iloc[0]
    assert abs(forecast["variance"].iloc[1] - expected) < 4 * forecast["variance_mcse"].iloc[1]
    with pytest.raises(ValueError, match="must begin after"):
        fit.filter(dated[1990:])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r: r * 0 + 0.01, "constant"),
        (lambda r: np.append(r, np.nan), "non-finite"),
        (lambda r: r.reshape(-1, 2), "one-dimensional"),
        (lambda r: r[:99], "at least 100"),
        (lambda r: 100 * np.exp(r.cumsum()), "prices"),
        (lambda r: ["a"] * 200, "numbers"),
    ],
)
def test_a_bad_series_is_refused(returns, spoil, cause):
    with pytest.raises(almsim.InputError, match=cause):
        almsim.fit(spoil(returns))


def test_a_short_series_warns(returns):
    with pytest.warns(almsim.AlmsimWarning, match="only 499"):
        almsim.fit(returns[:499])


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_standard_errors_follow_the_units(returns, unit):
    usual, scaled = (almsim.fit(each).standard_errors for each in (returns, unit * returns))
    np.testing.assert_allclose(scaled, usual * np.where(usual.index == "mu", unit**2, 1), rtol=1e-3)
    assert usual.notna().any()
