"""The recursion that defines the model."""

import numpy as np
import pytest
from hypothesis import given

import almsim
from almsim.alm.recursion import run_filter, update
from tests.support import PARAMS, quasi_loglik, variance_path


def test_one_step_by_hand():
    theta = np.array([1.0, 0.1, 0.2, 2.0, 4.0])
    # From X = 1, c = 1 and p = 2, the level ages to 1/4 and the slope to 1/8.
    assert update(1.0, 1.0, 2.0, theta, 2.0) == pytest.approx((0.65, 0.65 / (0.125 + 0.2)))
    assert update(1.0, 1.0, -2.0, theta, 2.0) == pytest.approx((1.05, 1.05 / (0.125 + 0.2)))


@given(PARAMS)
def test_a_lone_shock_decays_as_the_response_profile(params):
    shocks = np.array([0, -1.0, *[0] * 20])
    expected = params.xi_neg * (params.gamma_neg / (params.gamma_neg + np.arange(20))) ** params.p
    variance, _, _ = run_filter(shocks, params.to_array(), params.p, 0.0, params.gamma_pos)
    np.testing.assert_allclose(variance[2:], params.mu + expected, rtol=1e-10)


@given(PARAMS)
def test_the_symmetric_model_is_nested_exactly(returns, params):
    xi, gamma, p = params.xi_neg, params.gamma_neg, params.p
    level = np.mean(returns[:200] ** 2)
    slope = level / gamma
    expected = []
    for square in returns[1:200] ** 2:
        expected.append(params.mu + level)
        r = 1 / (1 + slope / level)
        level, slope = level * r**p + xi * square, slope * r ** (p + 1) + xi * square / gamma
    symmetric = almsim.Params(params.mu, xi, xi, gamma, gamma, p)
    for start in ("paper", "balanced"):
        np.testing.assert_allclose(variance_path(returns[:200], symmetric, start)[1:], expected, rtol=1e-10)
    assert quasi_loglik(returns, symmetric) == quasi_loglik(-returns, symmetric)


def test_only_the_papers_start_depends_on_an_inactive_branch(returns):
    young, old = (almsim.Params(1e-5, 0, 0.2, gamma, 4) for gamma in (0.1, 1000))
    assert quasi_loglik(returns, young, "balanced") == quasi_loglik(returns, old, "balanced")
    assert abs(quasi_loglik(returns, young) - quasi_loglik(returns, old)) > 0.01
