from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.cli.main import main
from almsim.designs.acf import squared_acf
from almsim.models import registry as models
from tests.support import serial, summary, write_returns


def test_the_bootstrap_p_value_follows_from_its_stored_draws(data_file):
    results = serial("bootstrap", f"data.path={data_file}", "replications=19")
    found, observed = results["summary"], almsim.channel_tests(almsim.read_returns(data_file)["return"])["lr"]
    np.testing.assert_array_equal(found["lr_observed"].sel(market="mine", innovations="residual"), observed)
    np.testing.assert_allclose(
        found["p_value"], (1 + (results["replications"]["lr"] >= found["lr_observed"]).sum("replication")) / 20
    )
    replayed = almsim.replay(results.attrs["store"], 7, test="memory", innovations="residual")
    assert replayed.attrs["agreement"] == "identical"
    assert almsim.channel_tests(replayed["sample"].values)["lr"].sel(test="memory") == replayed["lr"]


def test_starts_and_floors_see_the_same_samples():
    settings = ["design.market=dax", "design.test=memory", "design.start=[paper,balanced]", "design.floor=[0,0.05]"]
    serial("nullsize", *settings, "design.innovations=skewt", "replications=1", "store=s")
    first, second = (
        almsim.replay("s", start=start, floor=floor) for start, floor in (("paper", 0), ("balanced", 0.05))
    )
    assert np.array_equal(first["sample"], second["sample"]) and first["lr"] != second["lr"]


def test_given_parameters_respect_the_null_and_explosions_are_counted():
    found = summary(
        "nullsize",
        "design.market=dax",
        "design.test=level",
        "design.xi_neg=[0.05,2.5]",
        "design.n=300",
        "replications=4",
    )
    assert found["failed"].values.ravel().tolist() == [0, 4]
    assert found["true_params"].sel(xi_neg=0.05, parameter="xi_pos").item() == 0.05


def test_a_p_without_a_shipped_fit_keeps_the_persistence():
    found = summary("calibration", "design.market=bitcoin", "design.p=[1.2,1.25]", "replications=1")
    np.testing.assert_allclose(*found["true_rho_neg"].values.T)


def test_sizepower_adds_its_null_and_gives_every_figure_an_error():
    found = summary(
        "sizepower", "design.delta=1.0", "design.ratio=1.0", "design.gamma_pos=3", "design.n=2000", "replications=60"
    )
    assert found["delta"].values.tolist() == [0, 1]
    assert (
        found["size_adjusted_power"].sel(delta=1, test="joint")
        > 0.4
        > found["rejection_rate"].sel(delta=0, test="joint")
    )
    assert found["score_correlation"].sel(delta=0) > 0.8
    for name in ("bias", "rmse", "coverage", "rejection_rate", "size_adjusted_power", "score_correlation"):
        assert found[f"{name}_mcse"].notnull().equals(found[name].notnull())


def test_the_profile_agrees_with_single_fits(data_file):
    found = summary("profile", f"data.path={data_file}", "design.p=[1.1,2]").sel(market="mine", restriction="joint")
    assert (
        found["quasi_loglik"].sel(p=2) == almsim.fit(almsim.read_returns(data_file)["return"], "joint", 2).quasi_loglik
    )
    assert found["free_quasi_loglik"] >= found["quasi_loglik"].max() - 1e-3 and (found["cost"] <= 0).all()


def test_stability_runs_on_given_parameters(capsys):
    given = ["design.xi_pos=0.05", "design.xi_neg=[0.1,0.4]", "design.gamma_pos=20", "design.gamma_neg=4"]
    assert main(["experiment=stability", "cluster=serial", *given]) == 0
    printed = capsys.readouterr().out
    assert "yes" in printed and "not covered" in printed and "unstable" not in printed


def test_the_acf_is_the_textbook_one(returns):
    centred = returns**2 - np.mean(returns**2)
    np.testing.assert_allclose(
        squared_acf(returns, 5), [centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in range(1, 6)]
    )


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
    fit_model = models.fit_model

    def unlucky(model, series, *rest):
        if model == "lm" and len(series) == 830:
            raise ArithmeticError("singular")
        return replace(fit_model(model, series, *rest), converged=model != "lm" or len(series) != 630)

    monkeypatch.setattr(models, "fit_model", unlucky)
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
