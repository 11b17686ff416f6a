import numpy as np
import pytest

import almsim
from almsim.models.base import FitSettings
from almsim.models.har import HAR


def test_har_regresses_on_logs_of_means(returns):
    from arch.univariate import LS

    rv = returns**2 + 1e-5
    means = [[rv[day - days : day].mean() for days in (1, 5, 22)] for day in range(22, len(rv))]
    expected = LS(np.log(rv[22:]), np.log(means), rescale=False).fit(disp="off").params
    np.testing.assert_allclose(HAR.fit(rv, FitSettings()).parameters, expected, rtol=1e-6)


@pytest.mark.parametrize(("name", "qlike", "dm"), [("sp500", 0.245, 5.41), ("ftse100", 0.253, 0.62)])
def test_the_papers_har(shared, name, qlike, dm):
    path = shared / "data" / "markets" / f"{name}.csv"
    found = almsim.run("forecast", data=path, design={"model": "har"}, cluster="serial")["summary"].sel(model="har")
    assert found["qlike"].item() == pytest.approx(qlike, abs=0.001) and found["dm"].item() == pytest.approx(dm, abs=0.1)
