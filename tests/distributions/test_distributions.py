import numpy as np
import pytest
from arch import univariate
from scipy import stats

import almsim
from almsim.distributions.registry import all_distributions, make_distribution
from tests.support import TYPICAL


@pytest.mark.parametrize("name", all_distributions())
def test_every_distribution_has_mean_0_and_variance_1(name):
    distribution = make_distribution(name, df=7, skew=-0.4, residuals=np.array([1.0, 3, -0.5]))
    draws = distribution.draw(np.random.default_rng(0), 400_000)
    assert abs(draws.mean()) < 4 / len(draws) ** 0.5
    assert abs(draws.var() - 1) < 4 * (draws**2).std() / len(draws) ** 0.5


def test_the_skewed_t_is_hansens():
    draws = make_distribution("skewt", df=5, skew=-0.3).draw(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws, lambda x: univariate.SkewStudent().cdf(x, [5, -0.3])).pvalue > 0.001


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"innovations": "t", "df": 2}, "df"),
        ({"innovations": "skewt", "skew": 1}, "skew"),
        ({"innovations": "residual"}, "no series"),
        ({"innovations": "normal"}, "Choose from: gaussian"),
    ],
)
def test_a_bad_distribution_is_explained(settings, message):
    with pytest.raises(almsim.InputError, match=message):
        almsim.simulate(TYPICAL, 10, **settings)
