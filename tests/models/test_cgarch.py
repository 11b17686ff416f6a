import numpy as np
import pytest
from arch import univariate

from almsim.models import cgarch
from almsim.models.from_arch import arch_variance


def test_component_garch_with_a_constant_permanent_part_is_garch(returns):
    scaled = returns / returns.std()
    expected = arch_variance(univariate.GARCH(), np.array([0.1, 0.1, 0.8]), scaled)
    np.testing.assert_allclose(
        cgarch.CGARCH.started_variance(np.array([0.5, 0.5, 0, 0.1, 0.8]), scaled, True), expected
    )


@pytest.mark.parametrize("unconditional", [False, True])
def test_the_component_gradient_is_that_of_its_criterion(returns, unconditional):
    given, point = (returns / returns.std(), unconditional), np.array([-4, -3.5, 0.05, 0.7, 0.2])
    values = [[cgarch.criterion(point + side * step, *given)[0] for step in 1e-6 * np.eye(5)] for side in (1, -1)]
    np.testing.assert_allclose(cgarch.criterion(point, *given)[1], np.subtract(*values) / 2e-6, rtol=1e-5, atol=1e-8)
