"""The two drifts, against closed forms, adaptive quadrature and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfcx

import almsim
from almsim.alm.recursion import update
from almsim.stability.drift import U, envelope, expect, log_drift
from tests.support import TYPICAL


@given(st.floats(-12, 12))
def test_the_quadrature_matches_the_closed_form_of_m(log_kappa):
    kappa = np.exp(log_kappa)
    assert expect(kappa / (kappa + U)) == pytest.approx(
        np.sqrt(np.pi * kappa / 2) * erfcx(np.sqrt(kappa / 2)), rel=1e-7
    )


def test_the_log_drift_matches_adaptive_quadrature():
    def branch(xi):
        return quad(lambda z: np.log((3 / 4) ** 1.2 + xi * z * z) * np.exp(-z * z / 2), 0, 12)[0] * np.sqrt(2 / np.pi)

    assert log_drift(TYPICAL, 3.0) == pytest.approx((branch(TYPICAL.xi_pos) + branch(TYPICAL.xi_neg)) / 2, abs=1e-9)


@pytest.mark.parametrize("age", [2.0, 6.0, 15.0, 60.0])
def test_the_lemmas_bounds_hold_for_simulated_drifts(age):
    params = almsim.Params(1.0, 0.08, 0.2, 12, 2)
    draws = np.random.default_rng(0).standard_normal(20_000)
    theta = params.to_array()
    for level in (0.05, 1.0, 1e8):
        steps = np.array([update(level, age, (1 + level) ** 0.5 * draw, theta, params.p)[1] - age for draw in draws])
        drift = steps.mean()
        slack = 4 * steps.std() / len(steps) ** 0.5
        assert drift <= 12 - 2 + slack
        if age + 1 >= 12:
            assert drift <= envelope(params, age) + slack
    assert abs(drift - envelope(params, age)) < slack
    assert envelope(params, 1e5) < -1e4
