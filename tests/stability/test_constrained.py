"""Refits under the constraint that the certificate holds."""

import pytest

import almsim
from almsim.alm.params import FULL
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from almsim.stability.constrained import constrained_fits


def test_constrained_fits_are_feasible_and_nested(returns):
    optima = maximise(returns, Options())
    margin = 0.01 - almsim.certificate(optima.params("full")).m_star
    fits = constrained_fits(returns, optima, margin)
    assert all(almsim.certificate(fit.params).m_star <= -margin for fit in fits.values())
    assert almsim.certificate(fits["full"][1]).m_star == pytest.approx(-margin, abs=1e-6)
    # Strictly, because a refit that fails is replaced by the nested fit.
    assert optima.quasi_loglik[FULL] > fits["full"][0] > max(fits["level"][0], fits["memory"][0])
    assert min(fits["level"][0], fits["memory"][0]) > fits["joint"][0]


def test_the_nikkei_constraint_binds_cheaply(market):
    series = market("nikkei225").to_numpy(copy=True)
    optima = maximise(series, Options())
    assert 0 < optima.quasi_loglik[FULL] - constrained_fits(series, optima, 1e-3)["full"][0] < 1.5
