import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import almsim
from almsim.alm.params import offset, persistence
from almsim.alm.recursion import quasi_loglik, update, variance_path
from almsim.distributions.innovations import Innovations
from tests.support import PARAMS, TYPICAL


def test_one_step_by_hand():
    theta = np.array([1.0, 0.1, 0.2, 2.0, 4.0])
    # From X = 1, c = 1 and p = 2, the level ages to 1/4 and the slope to 1/8.
    assert update(1.0, 1.0, 2.0, theta, 2.0) == pytest.approx((0.65, 0.65 / (0.125 + 0.2)))
    assert update(1.0, 1.0, -2.0, theta, 2.0) == pytest.approx((1.05, 1.05 / (0.125 + 0.2)))


@given(PARAMS)
def test_a_lone_shock_decays_as_the_response_profile(params):
    shocks = np.array([0, -1.0, *[0] * 20])
    expected = params.xi_neg * (params.gamma_neg / (params.gamma_neg + np.arange(20))) ** params.p
    np.testing.assert_allclose(variance_path(shocks, params, level=0.0)[2:], params.mu + expected, rtol=1e-10)


@given(PARAMS)
def test_the_symmetric_model_is_nested_exactly(returns, params):
    xi, gamma, p = params.xi_neg, params.gamma_neg, params.p
    level, slope, expected = np.mean(returns[:200] ** 2), np.mean(returns[:200] ** 2) / gamma, []
    for square in returns[1:200] ** 2:
        expected.append(params.mu + level)
        r = 1 / (1 + slope / level)
        level, slope = level * r**p + xi * square, slope * r ** (p + 1) + xi * square / gamma
    symmetric = almsim.Params(params.mu, xi, xi, gamma, gamma, p)
    for start in ("paper", "balanced"):
        np.testing.assert_allclose(variance_path(returns[:200], symmetric, start)[1:], expected, rtol=1e-10)
    assert quasi_loglik(returns, symmetric) == quasi_loglik(-returns, symmetric)


def test_only_the_papers_start_lets_an_inactive_branch_speak(returns):
    young, old = (almsim.Params(1e-5, 0, 0.2, gamma, 4) for gamma in (0.1, 1000))
    assert quasi_loglik(returns, young, "balanced") == quasi_loglik(returns, old, "balanced")
    assert abs(quasi_loglik(returns, young) - quasi_loglik(returns, old)) > 0.01


def test_the_filter_recovers_the_simulators_innovations():
    sample = almsim.simulate(TYPICAL, 3000, seed=3, burn=50)
    drawn = np.random.default_rng(3).standard_normal(3050)[50:]
    np.testing.assert_allclose((sample / np.sqrt(variance_path(sample, TYPICAL)))[-1000:], drawn[-1000:], rtol=1e-8)


def test_an_explosion_is_an_error():
    with pytest.raises(almsim.ExplosionError):
        almsim.simulate(almsim.Params(1e-5, 2, 2, 50, 50), 1000, seed=0)


@pytest.mark.parametrize(
    "law",
    [Innovations("t", 7), Innovations("skewt", 7, -0.4), Innovations("residual", residuals=np.array([1.0, 3, -0.5]))],
)
def test_innovations_are_standardised(law):
    draws = law.draw(np.random.default_rng(0), 400_000)
    assert abs(draws.mean()) < 4 / len(draws) ** 0.5
    assert abs(draws.var() - 1) < 4 * (draws**2).std() / len(draws) ** 0.5


def test_the_skewed_t_is_hansens():
    from arch.univariate import SkewStudent

    draws = Innovations("skewt", 5, -0.3).draw(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws, lambda x: SkewStudent().cdf(x, [5, -0.3])).pvalue > 0.001


def test_offset_inverts_persistence():
    assert offset(persistence(7.0, 1.5), 1.5) == pytest.approx(7)


@pytest.mark.parametrize(
    ("name", "value"), [("mu", 0), ("xi_pos", -0.1), ("gamma_neg", 0), ("p", 1), ("mu", np.nan), ("xi_neg", "a")]
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        almsim.Params(**{**vars(TYPICAL), name: value})
