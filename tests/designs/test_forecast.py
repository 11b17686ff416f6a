from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.cli.main import main
from almsim.models.alm import LmGarch
from almsim.models.egarch import Egarch
from tests.support import serial, summary, write_returns


def test_forecasts_are_dated_and_bad_realized_variances_counted():
    table = pd.read_csv(write_returns("mine.csv"))
    table.loc[[700, 701, 710, 720], "rv"] = [np.nan, np.nan, 0, -1e-5]
    table.to_csv("mine.csv", index=False)
    found = summary("forecast", "data.path=mine.csv", "design.model=[har,lm]", "design.refit=100").sel(market="mine")
    assert [found[name].item() for name in ("rv_missing", "rv_zero", "rv_negative", "days")] == [2, 1, 1, 266]
    series = almsim.read_returns("mine.csv")["return"]
    expected = almsim.fit(series[:730]).filter(series[730:830])
    assert list(found["date"].values[100:200]) == list(expected.index)
    np.testing.assert_allclose(found["forecast"].sel(model="alm")[100:200], expected)
    ratio = (table["rv"].values[630:] / found["forecast"].sel(model="har").values)[table["rv"].values[630:] > 0]
    assert found["qlike"].sel(model="har") == pytest.approx(np.mean(ratio - np.log(ratio) - 1))


def test_without_rv_the_target_is_named_and_zero_returns_count(capsys):
    table = pd.read_csv(write_returns("mine.csv")).drop(columns="rv")
    table.loc[800, "return"] = 0
    table.to_csv("mine.csv", index=False)
    assert (
        main(["experiment=forecast", "cluster=serial", "data.path=mine.csv", "design.model=[har,lm]", "store=s"]) == 0
    )
    assert "the target is the squared return" in capsys.readouterr().out
    found = almsim.open_results("s")["summary"].sel(market="mine")
    assert found["days"] == 270 and found["qlike"].notnull().values.tolist() == [True, False, True]


def test_realized_variance_in_other_units_is_caught():
    settings = [f"data.path={write_returns('mine.csv', rv_scale=1e4)}", "design.model=alm"]
    with pytest.raises(ValueError, match="other units"):
        serial("forecast", *settings)
    assert summary("forecast", *settings, "data.rv_scale=1e-4")["qlike"].item() < 1


def test_a_rival_that_stalls_or_fails_is_shown(data_file, monkeypatch, capsys):
    fit = LmGarch.fit

    def unlucky(model, series, settings):
        if len(series) == 830:
            raise ArithmeticError("singular")
        return replace(fit(model, series, settings), converged=len(series) != 630)

    monkeypatch.setattr(LmGarch, "fit", unlucky)
    main(
        [
            "experiment=forecast",
            "cluster=serial",
            f"data.path={data_file}",
            "design.model=lm",
            "design.refit=100",
            "store=s",
        ]
    )
    found = almsim.open_results("s")["summary"].sel(market="mine", model="lm")
    assert [found[name].item() for name in ("not_converged", "failed", "unusable", "days")] == [1, 1, 70, 200]
    assert "singular" in capsys.readouterr().out


def test_absurd_forecasts_are_counted_and_kept_out_of_the_tests(data_file, monkeypatch):
    def collapsing(self, fitted, series):
        return np.where(np.arange(len(series)) == 700, 1e-16, 1e-4)

    monkeypatch.setattr(Egarch, "filter", collapsing)
    results = almsim.run("forecast", data=data_file, design={"model": ["lm", "egarch"]}, cluster="serial")
    found = results["summary"].sel(market="mine")
    assert found["absurd"].values.tolist() == [0, 0, 1] and found["mcs_p_value"].isnull().values.tolist() == [0, 0, 1]
    assert "1 forecasts of egarch are absurdly" in repr(almsim.tables(results))
