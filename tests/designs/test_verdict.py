from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import almsim
from almsim.cli.main import main
from almsim.designs.verdict.extras import add_asymmetry
from almsim.designs.verdict.stopping import sure_discoveries

SYMMETRIC = almsim.Params(1e-5, 0.1, 0.1, 4, 4)
ASYMMETRIC = almsim.Params(1e-5, 0.03, 0.25, 4, 4)


@pytest.mark.parametrize("gamma", [0.1, 4, 500])
def test_the_stated_effect_is_the_one_simulated(gamma):
    stated = add_asymmetry(almsim.Params(1, 0.1, 0.1, gamma, gamma), "joint", 1.0, -0.2)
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


def test_the_warning_about_short_series_counts_series_and_not_cells():
    data = {name: almsim.simulate(SYMMETRIC, n, seed=1) for name, n in (("short", 600), ("long", 1100))}
    found = almsim.verdict(data, 3, design={"p": [1.2, 2.0], "test": "level", "extras": "none"}, cluster="serial")
    assert "1 of the series has fewer than 1,000 returns" in found.summary()
