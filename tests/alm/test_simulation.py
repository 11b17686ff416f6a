"""Simulating the model."""

import numpy as np
import pytest

import almsim
from tests.support import TYPICAL, variance_path


def test_the_filter_recovers_the_simulators_innovations():
    sample = almsim.simulate(TYPICAL, 3000, seed=3, burn=50)
    drawn = np.random.default_rng(3).standard_normal(3050)[50:]
    np.testing.assert_allclose((sample / np.sqrt(variance_path(sample, TYPICAL)))[-1000:], drawn[-1000:], rtol=1e-8)


def test_an_explosion_is_an_error():
    with pytest.raises(almsim.ExplosionError):
        almsim.simulate(almsim.Params(1e-5, 2, 2, 50, 50), 1000, seed=0)
