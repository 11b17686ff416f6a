"""The parts that some models supply in place of arch's."""

import numpy as np
import pytest

from almsim.models.egarch import EGARCH
from almsim.models.from_arch import ArchModel, arch_variance
from almsim.models.garch import GARCH, GJR


@pytest.mark.parametrize("model", [GARCH, GJR, EGARCH], ids=lambda model: model.name)
def test_the_variance_the_bounds_and_the_constraints_are_archs(model, returns):
    scaled = 1.1 * returns / returns.std()
    for start in map(np.array, model.starts):
        np.testing.assert_allclose(model.variance(start, scaled), ArchModel.variance(model, start, scaled), rtol=1e-9)
    np.testing.assert_allclose(model.sample_bounds(scaled), ArchModel.sample_bounds(model, scaled))
    for ours, archs in zip(model.linear_constraints(), ArchModel.linear_constraints(model), strict=True):
        np.testing.assert_array_equal(ours[: len(archs)], archs)  # EGARCH has two more.


def test_the_unconditional_start_is_archs_with_that_presample_variance(returns):
    scaled, parameters = returns / returns.std(), np.array([0.1, 0.05, 0.1, 0.85])
    expected = arch_variance(GJR.process(), parameters, scaled, presample=2.0)
    np.testing.assert_allclose(GJR.started_variance(parameters, scaled, unconditional=True), expected, rtol=1e-9)
