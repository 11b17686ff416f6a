"""The stability certificate."""

import numpy as np
import pytest

import almsim
from almsim.alm.params import offset
from almsim.stability.certificate import VERDICTS
from almsim.stability.drift import envelope, log_drift
from almsim.stability.frontier import first_zero
from tests.support import TYPICAL


def test_m_star_is_a_saddle_and_never_below_f():
    found = almsim.certificate(TYPICAL)
    ages = np.geomspace(3.5, 1e4, 20_000)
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


def test_the_verdict_is_a_plain_string_and_keeps_its_stored_code():
    assert type(almsim.certificate(TYPICAL).verdict) is str
    assert VERDICTS == ("yes", "yes (borderline)", "boundary limit", "not covered")
