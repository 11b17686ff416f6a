import numpy as np
import pytest
from arch import univariate
from scipy import stats

import almsim
from almsim.models.registry import all_processes

IN_ARCH = {
    "garch": (univariate.GARCH(), [0.05, 0.1, 0.85]),
    "gjr": (univariate.GARCH(o=1), [0.05, 0.03, 0.12, 0.85]),
    "egarch": (univariate.EGARCH(o=1), [-0.01, 0.15, -0.1, 0.95]),
    "figarch": (univariate.FIGARCH(), [0.05, 0.15, 0.4, 0.45]),
}


@pytest.mark.parametrize("process", IN_ARCH)
def test_a_simulator_is_archs(process):
    (model, parameters), innovations = IN_ARCH[process], np.random.default_rng(0).standard_normal(9000)
    theirs = model.simulate(np.array(parameters), 8000, lambda size: innovations[-size:], burn=0)[1]
    ours = all_processes()[process].simulate_variance(np.array(parameters), innovations, None, None)
    assert ours[-500:] == pytest.approx(theirs[-500:], rel=1e-4)


def test_stochastic_volatility_has_its_kurtosis():
    returns = almsim.simulate_process("sv", {"omega": -0.1, "beta": 0.8, "sigma": 0.3}, 400_000, seed=0)
    assert np.mean(returns**2) == pytest.approx(np.exp(-0.5 + 0.25 / 2), rel=0.02)
    assert stats.kurtosis(returns, fisher=False) == pytest.approx(3 * np.exp(0.25), rel=0.03)
    with pytest.raises(almsim.InputError, match=r"needs \|beta\| < 1"):
        almsim.simulate_process("sv", {"omega": 0, "beta": 1, "sigma": 0.3}, 10)
