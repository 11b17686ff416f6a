import numpy as np
import pytest

from almsim.evaluation import comparison


def test_diebold_mariano_is_a_hac_t_statistic():
    from arch.covariance.kernel import Bartlett

    difference = np.convolve(np.random.default_rng(0).normal(0.05, 1, 1002), np.ones(3), "valid")
    assert [comparison.newey_west_lag(size) for size in (999, 1000, 1393)] == [9, 10, 11]
    long_run = Bartlett(difference, bandwidth=10).cov.long_run.item()
    assert comparison.diebold_mariano(difference)[0] == pytest.approx(difference.mean() / (long_run / 1000) ** 0.5)


def test_identical_forecasts_have_a_defined_outcome():
    loss = np.random.default_rng(0).exponential(size=(2, 300))
    assert comparison.diebold_mariano(loss[0] - loss[0]) == (0, 1)
    p_values = comparison.confidence_set_p_values(np.array([loss[1] + 1, loss[0], loss[0]]))
    assert p_values[0] < 0.01 and p_values[1] == p_values[2] == 1
