import numpy as np
import pytest

import almsim
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise, maximise_all
from almsim.inference.breaks import find_break, remove_break
from tests.support import TYPICAL

OPTIONS = Options(start="balanced", mean="ar1", distribution="skewt", trend=3)


def test_a_smooth_trend_does_not_raise_the_statistic():
    def median_statistic(trend):
        samples = [almsim.simulate(TYPICAL, 3000, seed, innovations="t", df=5, trend=trend) for seed in range(8)]
        fits = zip(maximise_all(samples, OPTIONS), samples, strict=True)
        return np.median([find_break(fit.model("full"), sample).statistic for fit, sample in fits])

    assert median_statistic([-1.5, 1.0]) == pytest.approx(median_statistic([]), rel=0.1)


@pytest.mark.parametrize(("day", "factor"), [(700, 4.0), (2100, 0.25)])
def test_a_break_is_found_and_removed(day, factor):
    smooth = almsim.simulate(TYPICAL, 3000, seed=0)
    returns = smooth * np.where(np.arange(3000) < day, 1, factor)
    optima = maximise(returns, OPTIONS)
    found = find_break(optima.model("full"), returns)
    assert (
        found.statistic > find_break(maximise(smooth, OPTIONS).model("full"), smooth).statistic + 5
        and abs(found.day - day) < 15
    )
    adjusted, estimate = remove_break(returns, optima, found.day)
    assert estimate == pytest.approx(factor, rel=0.3) and np.corrcoef(adjusted, smooth)[0, 1] > 0.98
