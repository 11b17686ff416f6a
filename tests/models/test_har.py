import numpy as np
import pytest

import almsim
from almsim.estimation.options import Options
from almsim.models.base import FitSettings
from almsim.models.har import HAR


def test_har_regresses_on_logs_of_means(returns):
    from arch.univariate import LS

    rv = returns**2 + 1e-5
    means = [[rv[day - days : day].mean() for days in (1, 5, 22)] for day in range(22, len(rv))]
    expected = LS(np.log(rv[22:]), np.log(means), rescale=False).fit(disp="off").params
    np.testing.assert_allclose(HAR.fit(np.column_stack([returns, rv]), FitSettings()).parameters, expected, rtol=1e-6)


def test_beyond_one_day_it_regresses_the_log_of_the_horizons_mean(returns):
    rv = returns[:500] ** 2 + 1e-5
    series = np.column_stack([returns[:500], rv])
    regressors = np.log([[np.e, *(rv[day - days : day].mean() for days in (1, 5, 22))] for day in range(22, 500)])
    logs = np.log([rv[day : day + 10].mean() for day in range(22, 391)])
    coefficients, (squares,), *_ = np.linalg.lstsq(regressors[: len(logs)], logs)
    expected = 10 * np.exp(regressors[-100:] @ coefficients + squares / len(logs) / 2)
    np.testing.assert_allclose(HAR.predict(HAR.fit(series[:400], FitSettings()), series, 10, None), expected)


def test_har_follows_the_mean_the_distribution_and_the_trend():
    rng = np.random.default_rng(0)
    rv = 1e-4 * np.exp(np.linspace(-1, 1, 4000) + rng.normal(0, 0.1, 4000))
    returns = 0.002 + np.sqrt(rv * 3 / 5) * rng.standard_t(5, 4000)
    options = Options(mean="constant", distribution="t", trend=1)
    fitted = HAR.fit(np.column_stack([returns, rv]), FitSettings(options))
    # The lags carry a part of the trend.
    whole_trend = fitted.extras["trend1"] / (1 - fitted.parameters[1:4].sum())
    assert [fitted.extras["const"], fitted.extras["df"], whole_trend] == pytest.approx([0.002, 5, 1], rel=0.2)


@pytest.mark.parametrize(("name", "qlike", "dm"), [("sp500", 0.245, 5.41), ("ftse100", 0.253, 0.62)])
def test_the_papers_har(shared, name, qlike, dm):
    path = shared / "data" / "markets" / f"{name}.csv"
    found = almsim.run("forecast", data=path, design={"model": "har"}, cluster="serial")["summary"].sel(model="har")
    assert found["qlike"].item() == pytest.approx(qlike, abs=0.001) and found["dm"].item() == pytest.approx(dm, abs=0.1)
