import numpy as np
import pytest
from scipy.optimize import approx_fprime

from almsim.models import fiaparch
from tests.support import gaussian_terms


@pytest.mark.parametrize("length", [300, fiaparch.LAGS + 200])
def test_the_fiaparch_criterion_is_archs_and_its_gradient_is_right(returns, length):
    scaled, point = np.resize(returns, length) / returns.std(), np.array([0.08, 0.2, 0.4, 0.5, 0.6, 1.4])
    variance = fiaparch.FIAPARCH.variance(np.array([point[0] * (1 - point[3]), *point[1:]]), scaled)
    value, gradient = fiaparch.criterion(point, scaled)
    assert value == pytest.approx(-2 * gaussian_terms(scaled, variance)[1:].mean(), rel=1e-10)
    np.testing.assert_allclose(
        gradient, approx_fprime(point, lambda x: fiaparch.criterion(x, scaled)[0], 1e-7), atol=1e-5
    )
