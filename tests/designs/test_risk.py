import numpy as np
import pandas as pd
import pytest
from scipy import stats

import almsim
from almsim.cli.main import main
from almsim.models.egarch import Egarch
from tests.support import TYPICAL, assert_same, write_returns


def risk(data, store=None, **design):
    return almsim.run("risk", data=data, design=design, cluster="serial", store=store)


def test_the_risk_is_that_of_a_fit_and_the_tests_are_backtests():
    values = almsim.simulate(TYPICAL, 900, 0, innovations="t", df=5, const=1e-3)
    series = pd.Series(values, pd.bdate_range("2010-01-04", periods=900))
    found = risk(series, model="alm", distribution="t", mean="constant", tail=0.025)["summary"].to_dataset().squeeze()
    fit = almsim.fit(series[:630], mean="constant", distribution="t")
    expected = fit.forecast(1, new_returns=series[630:700], tail=0.025).iloc[0]
    assert found["date"].values[70] == series.index[700]
    for name in ("value_at_risk", "expected_shortfall"):
        assert found[name].values[70] == pytest.approx(expected[name])
    at_risk, shortfall = (
        pd.Series(found[name], found["date"].values) for name in ("value_at_risk", "expected_shortfall")
    )
    for name, value in almsim.backtest(series, at_risk, 0.025, expected_shortfall=shortfall).items():
        np.testing.assert_equal(found[name].item(), value)


@pytest.mark.slow
def test_historical_simulation_keeps_the_skewness():
    returns = almsim.simulate(TYPICAL, 6000, 0, innovations="skewt", df=5, skew=-0.5)
    design = {"model": "alm", "distribution": ["gaussian", "fhs"], "tail": 0.01, "holdout": 0.6, "refit": 900}
    gaussian, historical = risk(returns, **design)["summary"]["kupiec_p"].values.ravel()
    assert gaussian < 0.001 and historical > 0.05


@pytest.mark.slow
def test_har_is_rescaled_to_the_returns_and_left_out_without_rv():
    design = {"model": "har", "distribution": "gaussian", "tail": 0.05}
    full, part = (risk(write_returns(f"{scale}.csv", rv_scale=scale), **design)["summary"] for scale in (1, 0.3))
    np.testing.assert_allclose(full["value_at_risk"], part["value_at_risk"], rtol=1e-4)
    assert np.mean(full["return"].values ** 2) / np.mean(
        (full["value_at_risk"].values / stats.norm.isf(0.05)) ** 2
    ) == pytest.approx(1, abs=0.3)
    without = risk(almsim.simulate(TYPICAL, 900, 0), **design | {"model": ["har", "alm"]})["summary"]
    assert without["breaches"].notnull().values.ravel().tolist() == [False, True]


def test_a_model_that_explodes_is_shown_and_changes_no_other(data_file, monkeypatch):
    design = {"distribution": "gaussian", "tail": 0.05}
    alone = risk(data_file, model=["alm", "garch"], **design)["summary"].to_dataset()
    monkeypatch.setattr(
        Egarch,
        "predict",
        lambda _, fit, series, *__: np.full(len(series) - len(fit.series), np.inf if len(fit.series) > 630 else 1e-4),
    )
    results = risk(data_file, model=["alm", "garch", "egarch"], **design)
    found = results["summary"].to_dataset()
    for name in ("fz_loss", "mcs_p_value", "kupiec_p"):
        np.testing.assert_array_equal(found[name][:, :2], alone[name])
        assert found[name].sel(model="egarch").isnull()
    assert "egarch failed or exploded, and has no forecast for 20 days" in repr(almsim.tables(results))
    assert len(almsim.plot(results)) == 3


@pytest.mark.slow
def test_parts_merge_and_resume_to_the_whole(data_file):
    settings = ["experiment=risk", f"data.path={data_file}", "design.model=alm", "design.distribution=fhs"]
    settings += ["design.tail=0.05", "design.refit=100", "cluster=serial"]
    assert main([*settings, "store=whole"]) == main([*settings, "store=one", "part=1/2"]) == 0
    with pytest.warns(almsim.AlmsimWarning, match="2/2"):
        assert almsim.merge("both", "one")["summary"]["days"].item() < 270
    almsim.resume("both", cluster="serial")
    assert_same("whole", "both")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"tail": 0.95}, "probability of a breach"),
        ({"distribution": "normal"}, "skewt, fhs"),
        ({"tail": 0.001}, "needs 1,000 returns"),
    ],
)
def test_bad_settings_are_refused(data_file, design, message):
    with pytest.raises(almsim.InputError, match=message):
        risk(data_file, **design)
