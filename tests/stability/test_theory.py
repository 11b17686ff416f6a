import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfcx

import almsim
from almsim.alm.params import offset
from almsim.alm.recursion import update
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from almsim.stability.constrained import constrained_fits
from almsim.stability.drift import U, envelope, expect, log_drift
from almsim.stability.frontier import diagnostic, dominance, first_zero, from_channels, frontier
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
    params, draws = almsim.Params(1.0, 0.08, 0.2, 12, 2), np.random.default_rng(0).standard_normal(20_000)
    theta = params.to_array()
    for level in (0.05, 1.0, 1e8):
        steps = np.array([update(level, age, (1 + level) ** 0.5 * draw, theta, params.p)[1] - age for draw in draws])
        drift, slack = steps.mean(), 4 * steps.std() / len(steps) ** 0.5
        assert drift <= 12 - 2 + slack
        if age + 1 >= 12:
            assert drift <= envelope(params, age) + slack
    assert abs(drift - envelope(params, age)) < slack
    assert envelope(params, 1e5) < -1e4


def f(xi, delta=0.0, gamma_pos=4.0, gamma_neg=4.0):
    return diagnostic(from_channels(xi, delta, gamma_pos, gamma_neg, 1.2))


@given(st.floats(0.02, 0.4), st.floats(1, 20))
def test_the_local_identity_at_the_symmetric_null(xi, gamma):
    by_delta = (f(xi, 1e-5, gamma, gamma) - f(xi, -1e-5, gamma, gamma)) / 2e-5
    by_xi = (f(xi + 1e-6, 0, gamma, gamma) - f(xi - 1e-6, 0, gamma, gamma)) / 2e-6
    assert by_delta == pytest.approx(xi * by_xi / 2, rel=1e-4, abs=1e-8)


@given(st.floats(0.03, 0.3), st.floats(0, 2), st.floats(2, 20), st.floats(2, 20))
def test_the_two_sides_of_dominance_make_up_the_derivative(xi, delta, gamma_pos, gamma_neg):
    sides = dominance(from_channels(xi, delta, gamma_pos, gamma_neg, 1.2))
    derivative = (f(xi, delta + 1e-5, gamma_pos, gamma_neg) - f(xi, delta - 1e-5, gamma_pos, gamma_neg)) / 2e-5
    assert derivative == pytest.approx(xi * (sides.direct - sides.indirect) / 2, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("gamma", [2.0, 8.0])
def test_the_two_signs_and_the_bracket(gamma):
    symmetric = frontier(gamma, gamma, 0, 1.2)[0]
    assert f(symmetric, 0, gamma, gamma) == pytest.approx(0, abs=1e-10)
    levels = [frontier(gamma, gamma, delta, 1.2)[0] for delta in (0.3, 1.5)]
    assert symmetric > levels[0] > levels[1]
    assert levels[0] > symmetric / 1.3 and levels[1] > symmetric / 2.5
    assert frontier(gamma, gamma / 2, 0, 1.2)[0] > symmetric


def test_no_crossing_is_an_outcome():
    xi_star, outcome = frontier(4, 4, 0, 1.2, xi_max=0.05)
    assert np.isnan(xi_star) and outcome == "no crossing"


def test_m_star_is_a_saddle_and_never_below_f():
    found, ages = almsim.certificate(TYPICAL), np.geomspace(3.5, 1e4, 20_000)
    suprema = [
        np.max(log_drift(TYPICAL, ages) + factor * found.lambda_star * envelope(TYPICAL, ages))
        for factor in (0.95, 1, 1.05)
    ]
    assert suprema[1] == pytest.approx(found.m_star, abs=1e-6) and min(suprema) == suprema[1]
    assert found.m_star >= log_drift(TYPICAL, first_zero(TYPICAL)) - 1e-9


@pytest.mark.parametrize(
    ("xi_pos", "xi_neg", "gamma_pos", "rho_neg", "m_star", "verdict"),
    [
        (1.654e-5, 0.201, 50.1, 0.801, -0.011284, "boundary limit"),
        (4.592e-7, 0.202, 85.2, 0.793, -0.013400, "boundary limit"),
        (1.238e-3, 0.151, 1551.0, 0.839, -0.010012, "yes"),
        (0.0471, 0.179, 1887.9, 0.733, 0.003054, "not covered"),
        (0.0299, 0.129, 556.6, 0.813, -0.000088, None),  # Rounding is larger than its distance from 0.
        (0.1173, 0.259, 8.5, 0.528, -0.016615, "yes"),
    ],
)
def test_the_papers_certificates(xi_pos, xi_neg, gamma_pos, rho_neg, m_star, verdict):
    found = almsim.certificate(almsim.Params(1e-5, xi_pos, xi_neg, gamma_pos, offset(rho_neg, 1.2)))
    assert found.m_star == pytest.approx(m_star, abs=3e-4)
    assert verdict in (None, found.verdict)


def test_constrained_fits_are_feasible_and_nested(returns):
    optima = maximise(returns, Options())
    margin = 0.01 - almsim.certificate(optima.params("full")).m_star
    fits = constrained_fits(returns, optima, margin)
    assert all(almsim.certificate(params).m_star <= -margin for _, params in fits.values())
    assert almsim.certificate(fits["full"][1]).m_star == pytest.approx(-margin, abs=1e-6)
    assert optima.quasi_loglik[3] > fits["full"][0] >= max(fits["level"][0], fits["memory"][0]) >= fits["joint"][0]


def test_the_nikkei_constraint_binds_cheaply(market):
    series = market("nikkei225").to_numpy(copy=True)
    optima = maximise(series, Options())
    assert 0 < optima.quasi_loglik[3] - constrained_fits(series, optima, 1e-3)["full"][0] < 1.5
