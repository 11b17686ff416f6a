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


def overlapping(rng, models, days=1380, horizon=66):
    sums = rng.standard_t(5, (models, days + horizon)).cumsum(axis=1)
    return sums[:, horizon:] - sums[:, :-horizon]


def test_diebold_mariano_holds_its_size_when_horizons_overlap():
    differences = overlapping(np.random.default_rng(0), 1000)
    allowing, ignoring = (
        np.mean([comparison.diebold_mariano(row, horizon)[1] < 0.05 for row in differences]) for horizon in (66, 1)
    )
    assert 0.03 < allowing < 0.085 and ignoring > 0.3


def test_with_overlap_the_confidence_set_of_two_models_is_their_test_and_a_bad_model_leaves():
    losses = overlapping(np.random.default_rng(0), 4) + np.array([[0], [4], [50], [0]])
    expected = comparison.diebold_mariano(losses[0] - losses[1], 66)[1]
    assert sorted(comparison.confidence_set_p_values(losses[:2], 66)) == pytest.approx([expected, 1], abs=0.015)
    p_values = comparison.confidence_set_p_values(losses, 66)
    assert p_values[2] < 0.001 and p_values[losses.mean(axis=1).argmin()] == 1
