"""The robust LR, the verdict, and data from other models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arch import univariate
from scipy import stats

import almsim
from almsim.cli.main import main
from almsim.designs.verdict.extras import with_effect
from almsim.designs.verdict.stopping import sure_discoveries
from almsim.inference.effects import percentile_interval
from almsim.models.other_processes import PARAMETERS, variance_of
from tests.support import TYPICAL, summary

SYMMETRIC = almsim.Params(1e-5, 0.1, 0.1, 4, 4)
ASYMMETRIC = almsim.Params(1e-5, 0.03, 0.25, 4, 4)
IN_ARCH = {
    "garch": (univariate.GARCH(), [0.05, 0.1, 0.85]),
    "gjr": (univariate.GARCH(o=1), [0.05, 0.03, 0.12, 0.85]),
    "egarch": (univariate.EGARCH(o=1), [-0.01, 0.15, -0.1, 0.95]),
    "figarch": (univariate.FIGARCH(), [0.05, 0.15, 0.4, 0.45]),
}


def test_the_robust_statistic_is_scaled_by_the_residuals_kurtosis():
    returns = almsim.simulate(TYPICAL, 1500, seed=3, innovations="t", df=5)
    tests, residuals = almsim.channel_tests(returns), (returns / np.sqrt(almsim.fit(returns).conditional_variance))[1:]
    kurtosis = np.mean(residuals**4) / np.mean(residuals**2) ** 2
    assert tests["lr_robust"].values == pytest.approx(2 * tests["lr"].values / (kurtosis - 1))
    assert tests["p_value_robust"].values == pytest.approx(stats.chi2.sf(tests["lr_robust"], tests["df"]))


def test_a_fragile_conclusion_is_pointed_out(shared, capsys):
    path = shared / "data" / "layouts" / "nasdaq_com_msft.csv"
    assert main(["experiment=fit", f"data.path={path}", "design.audit=0", "cluster=serial"]) == 0
    for text in (capsys.readouterr().out, almsim.fit(almsim.read_returns(path)).summary()):
        assert "memory test's conclusion is fragile: p is 0.014" in text and "verdict" in text
        assert text.count("not identified") == 3 and "e+06" not in text


@pytest.mark.parametrize("process", IN_ARCH)
def test_a_simulator_is_archs(process):
    (model, parameters), innovations = IN_ARCH[process], np.random.default_rng(0).standard_normal(9000)
    theirs = model.simulate(np.array(parameters), 8000, lambda size: innovations[-size:], burn=0)[1]
    ours = variance_of(process, np.array(parameters), innovations, None)
    assert ours[-500:] == pytest.approx(theirs[-500:], rel=1e-4)


def test_stochastic_volatility_has_its_kurtosis():
    returns = almsim.simulate_process("sv", {"omega": -0.1, "beta": 0.8, "sigma": 0.3}, 400_000, seed=0)
    assert np.mean(returns**2) == pytest.approx(np.exp(-0.5 + 0.25 / 2), rel=0.02)
    assert stats.kurtosis(returns, fisher=False) == pytest.approx(3 * np.exp(0.25), rel=0.03)
    with pytest.raises(almsim.InputError, match=r"needs \|beta\| < 1"):
        almsim.simulate_process("sv", {"omega": 0, "beta": 1, "sigma": 0.3}, 10)


def test_the_level_test_answers_to_gjr_and_not_to_garch():
    rates = summary("misspecified", "design.market=sp500", "design.process=[garch,gjr]", "replications=12")
    assert rates["rejection_rate_robust"].sel(test="level").values.ravel().round().tolist() == [0, 1]
    given = [f"design.{name}={value}" for name, value in zip(PARAMETERS["gjr"], IN_ARCH["gjr"][1], strict=True)]
    at_given = summary("misspecified", "design.process=gjr", *given, "design.n=300", "replications=2")
    assert (
        at_given["market"].item() == "given" and at_given["coefficients"].values.ravel().tolist() == IN_ARCH["gjr"][1]
    )


def test_an_unidentified_draw_widens_the_interval():
    draws = np.tile(np.linspace(0.1, 0.2, 199)[:, None], 4)
    assert [end[0] for end in percentile_interval(draws, 0.05)] == [draws[4, 0], draws[-5, 0]]
    draws[:5] = np.nan
    assert [end[0] for end in percentile_interval(draws, 0.05)] == [-1, 1]


@pytest.mark.parametrize("gamma", [0.1, 4, 500])
def test_the_stated_effect_is_the_one_simulated(gamma):
    stated = with_effect(almsim.Params(1, 0.1, 0.1, gamma, gamma), "joint", 1.0, -0.2)
    assert (stated.delta, stated.rho_pos - stated.rho_neg) == pytest.approx((1.0, -0.2))


def test_a_verdict_on_one_series_weighs_its_answer():
    found = almsim.verdict(almsim.simulate(ASYMMETRIC, 2000, seed=0), 39, design={"test": "level"}, cluster="serial")
    cell = found.results["summary"].to_dataset().squeeze()
    assert found.p_values["level"] == 1 / 40 and found.conclusions["level"] == "evidence"
    assert (
        0 < cell["estimate_lower"].sel(effect="delta") < ASYMMETRIC.delta < cell["estimate_upper"].sel(effect="delta")
    )
    assert cell["rival_share"].sel(rival="gjr") > 0.1 and cell["power"] > 0.3
    assert "The conclusion survives the paper's start, p = 2, demeaning" in " ".join(found.summary().split())
    assert not Path("outputs").exists()


def test_many_series_stop_early_and_survive_broken_files(capsys):
    Path("data").mkdir()
    for name, params, n in (("plain", SYMMETRIC, 600), ("tilted", ASYMMETRIC, 1500), ("short", SYMMETRIC, 50)):
        pd.Series(almsim.simulate(params, n, seed=1), name="return").to_csv(f"data/{name}.csv", index=False)
    Path("data/page.csv").write_text("<html>Not found</html>")
    words = ["data.path=data", "design.test=level", "design.extras=none", "replications=149", "cluster=serial"]
    assert main(["experiment=verdict", *words, "store=s"]) == 0
    printed, cells = capsys.readouterr().out, almsim.open_results("s")["summary"].to_dataset().squeeze()
    assert "too short" in printed and "a web page" in printed and "evidence in 1 of 2 series (tilted)" in printed
    assert cells["done"].sel(market=["plain", "tilted"]).values.tolist() == [100, 149]
    assert cells["q_value"].sel(market="tilted") == pytest.approx(2 / 150)
    assert cells["conclusion"].sel(market="short") == "not tested"
    # Whatever the 49 draws that were saved would have been, the test could not have rejected.
    assert cells["p_value"].sel(market="plain") * 101 / 150 > 0.05
    assert almsim.resume("s", cluster="serial").attrs["runs"][-1]["computed"] == 0


def test_unreached_series_stop_only_when_all_are_sure_discoveries():
    def stop(passed, done, cap=999):
        counts = {"done": ("market", [done] * len(passed)), "failed": ("market", [0] * len(passed))}
        flags = sure_discoveries(xr.DataArray(passed, dims="market"), xr.Dataset(counts, attrs={"level": 0.05}), cap)
        return flags.values.tolist()

    assert stop([0] * 9 + [3], 400) == [True] * 9 + [False]
    assert not any(stop([0] * 9 + [3], 300) + stop([0] + [3] * 9, 900) + stop([0], 900))
