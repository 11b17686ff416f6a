"""The diagnostic F, its frontier and the dominance condition, against the paper's propositions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from almsim.stability.frontier import diagnostic, dominance, from_channels, frontier


def diagnostic_at(xi, delta=0.0, gamma_pos=4.0, gamma_neg=4.0):
    return diagnostic(from_channels(xi, delta, gamma_pos, gamma_neg, 1.2))


@given(st.floats(0.02, 0.4), st.floats(1, 20))
def test_the_local_identity_at_the_symmetric_null(xi, gamma):
    by_delta = (diagnostic_at(xi, 1e-5, gamma, gamma) - diagnostic_at(xi, -1e-5, gamma, gamma)) / 2e-5
    by_xi = (diagnostic_at(xi + 1e-6, 0, gamma, gamma) - diagnostic_at(xi - 1e-6, 0, gamma, gamma)) / 2e-6
    assert by_delta == pytest.approx(xi * by_xi / 2, rel=1e-4, abs=1e-8)


@given(st.floats(0.03, 0.3), st.floats(0, 2), st.floats(2, 20), st.floats(2, 20))
def test_the_two_sides_of_dominance_make_up_the_derivative(xi, delta, gamma_pos, gamma_neg):
    sides = dominance(from_channels(xi, delta, gamma_pos, gamma_neg, 1.2))
    derivative = (
        diagnostic_at(xi, delta + 1e-5, gamma_pos, gamma_neg) - diagnostic_at(xi, delta - 1e-5, gamma_pos, gamma_neg)
    ) / 2e-5
    assert derivative == pytest.approx(xi * (sides.direct - sides.indirect) / 2, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("gamma", [2.0, 8.0])
def test_the_two_signs_and_the_bracket(gamma):
    symmetric = frontier(gamma, gamma, 0, 1.2)[0]
    assert diagnostic_at(symmetric, 0, gamma, gamma) == pytest.approx(0, abs=1e-10)
    levels = [frontier(gamma, gamma, delta, 1.2)[0] for delta in (0.3, 1.5)]
    assert symmetric > levels[0] > levels[1]
    assert levels[0] > symmetric / 1.3 and levels[1] > symmetric / 2.5
    assert frontier(gamma, gamma / 2, 0, 1.2)[0] > symmetric


def test_no_crossing_is_an_outcome():
    xi_star, outcome = frontier(4, 4, 0, 1.2, xi_max=0.05)
    assert np.isnan(xi_star) and outcome == "no crossing"
