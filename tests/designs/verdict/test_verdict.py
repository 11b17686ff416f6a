from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.cli.main import main
from almsim.designs.verdict.extras import add_asymmetry

SYMMETRIC = almsim.Params(1e-5, 0.14, 0.14, 3.6, 3.6)
ASYMMETRIC = almsim.Params(1e-5, 0.04, 0.25, 4, 4)
LOPSIDED = almsim.Params(1e-5, 0.01, 0.27, 4, 4)
ONE_MEMORY = almsim.Params(2.94e-5, 0.021, 0.142, 4.57, 4.57)
PAPER = {"mean": "zero", "distribution": "gaussian", "trend": 0}


def verdict(returns, replications, store=None, **design):
    return almsim.verdict(returns, replications, design=design, cluster="serial", store=store)


def summary_of(found):
    return found.results["summary"].to_dataset().squeeze()


def one_line(text):
    return " ".join(text.split())


@pytest.mark.parametrize("gamma", [0.1, 4, 500])
def test_the_stated_effect_is_the_one_simulated(gamma):
    stated = add_asymmetry(almsim.Params(1, 0.1, 0.1, gamma, gamma), "joint", 1.0, -0.2)
    assert (stated.delta, stated.rho_pos - stated.rho_neg) == pytest.approx((1.0, -0.2))


def test_a_verdict_on_one_series_weighs_its_answer():
    found = verdict(almsim.simulate(ASYMMETRIC, 4000, seed=0), 19, test="level")
    cell = summary_of(found)
    assert [cell[name].item() for name in PAPER] == ["ar1", "skewt", 3]
    assert found.p_values["level"] == 1 / 20 and found.conclusions["level"] == "evidence"
    delta = cell.sel(effect="delta")
    assert 0 < delta["estimate_lower"] < ASYMMETRIC.delta < delta["estimate_upper"]
    # The first response is the amplitude times the shock's square.
    first = cell.sel(lag=1, shock="fall")
    assert first["response_lower"] < 4 * ASYMMETRIC.xi_neg < first["response_upper"]
    assert (cell["rival_share_count"] == 38).all() and cell["power"] > 0.3
    assert (cell["check_p_value_count"].sel(check=["first half", "second half"]) == 38).all()
    assert one_line(found.summary()).startswith("series, 4,000 returns: Falls raise the next period's variance")
    assert "The difference in size holds under every check" in one_line(found.summary())
    assert "Residual checks" in found.summary(details=True) and "Residual checks" not in found.summary()
    assert "an AR(1) mean and a polynomial trend of degree 3" in found.methods
    assert not Path("outputs").exists()
    page = almsim.write_report(found.results, "report").read_text("utf-8")
    assert "pointwise 95% bootstrap intervals" in page and "<h3>Methods</h3>" in page


@pytest.mark.parametrize(
    ("test", "params", "features"),
    [("joint", SYMMETRIC, {"const": 2e-3, "ar1": 0.26}), ("memory", ONE_MEMORY, {"trend": [-1.2]})],
)
def test_a_mean_or_a_trend_misleads_only_the_papers_method(test, params, features):
    series = {f"s{seed}": almsim.simulate(params, 4000, seed, **features) for seed in range(6)}
    old, new = (summary_of(verdict(series, 1, test=test, extras="none", **method)) for method in (PAPER, {}))
    assert new["lr_robust_observed"].mean() < 4 < old["lr_robust_observed"].mean()  # Under the null it is 1 or 2.


def test_a_break_in_the_variance_is_reported_and_allowed_for():
    returns = almsim.simulate(ASYMMETRIC, 3000, seed=0) * np.where(np.arange(3000) < 2000, 1, 4)
    found = verdict(pd.Series(returns, pd.date_range("2000-01-01", periods=3000)), 19, test="memory", extras="none")
    cell = summary_of(found).sel(check="without the break in variance")
    assert abs(cell["check_day"] - 2000) < 10 and 3 < cell["break_factor"] < 5.5
    date = pd.Timestamp("2000-01-01") + pd.Timedelta(days=cell["check_day"].item())
    assert f"The variance shifts abruptly to a new level around {date:%Y-%m-%d}" in one_line(found.summary())


def test_the_day_left_out_is_the_influential_one_and_not_the_largest_return(market):
    cell = summary_of(verdict(market("nikkei225"), 3, test="memory", **PAPER))
    without = cell.sel(check="without the most influential day", variant="without the largest return")
    assert without["check_date"] in ("2011-03-14", "2016-11-09")  # They tie.
    assert without["check_lr_robust"] < 0.6 * without["variant_lr_robust"]


def test_a_short_series_gets_a_lower_trend_and_a_warning():
    found = verdict(almsim.simulate(SYMMETRIC, 350, seed=1), 3, test="level", extras="none")
    assert "trend of degree 2" in found.methods and "fewer than 1,000 returns" in found.summary()


def test_many_series_stop_early_and_survive_broken_files(capsys):
    Path("data").mkdir()
    for name, params, n in (("plain", SYMMETRIC, 600), ("tilted", ASYMMETRIC, 1500), ("short", SYMMETRIC, 50)):
        pd.Series(almsim.simulate(params, n, seed=1), name="return").to_csv(f"data/{name}.csv", index=False)
    Path("data/page.csv").write_text("<html>Not found</html>")
    words = ["data.path=data", "design.test=level", "design.extras=none", "replications=149", "cluster=serial"]
    assert (
        main(["experiment=verdict", *words, *(f"design.{key}={value}" for key, value in PAPER.items()), "store=s"]) == 0
    )
    printed, cells = one_line(capsys.readouterr().out), almsim.open_results("s")["summary"].to_dataset().squeeze()
    assert "too short" in printed and "a web page" in printed and "Of the 2 series, 1 shows" in printed
    assert cells["done"].sel(market=["plain", "tilted"]).values.tolist() == [100, 149]
    assert cells["q_value"].sel(market="tilted") == pytest.approx(2 / 150)
    assert cells["conclusion"].sel(market="short") == "not tested"
    # Whatever the 49 draws that were saved would have been, the test could not have rejected.
    assert cells["p_value"].sel(market="plain") * 101 / 150 > 0.05
    assert almsim.resume("s", cluster="serial").attrs["runs"][-1]["computed"] == 0


@pytest.mark.parametrize(
    ("draws", "later"),
    [(9, {}), (9, {"extras": "unclear", "delta": 2.0}), pytest.param(999, {}, marks=pytest.mark.slow)],
)
def test_a_panel_grown_by_one_series_has_the_q_values_of_a_single_run(draws, later):
    # a and b exceed every draw, which a rule that looked at the whole panel would stop after 400 of them.
    kinds = {"c": SYMMETRIC, "a": LOPSIDED, "b": LOPSIDED}
    series = {name: almsim.simulate(params, 2000, seed) for seed, (name, params) in enumerate(kinds.items())}
    design = {"test": "level", **PAPER}
    whole = summary_of(verdict(series, draws, extras="none", **design))
    verdict({name: series[name] for name in "ab"}, draws, "grown.zarr", extras="none", **design)
    verdict({"c": series["c"]}, draws, "grown.zarr", **design, **later)
    grown = almsim.open_results("grown.zarr")["summary"].to_dataset()
    q_values = grown["q_value"].max([dim for dim in grown["q_value"].dims if dim != "market"])
    assert q_values.to_series().to_dict() == whole["q_value"].to_series().to_dict()
    assert q_values[0] == pytest.approx(3 / 2 / (draws + 1)) and (grown["family_size"] == 3).all()


def test_discoveries_get_intervals_and_checks_and_too_few_draws_decide_nothing():
    series = {"tilted": almsim.simulate(ASYMMETRIC, 2000, seed=0), "plain": almsim.simulate(SYMMETRIC, 2000, seed=1)}
    found = verdict(series, 19, "panel.zarr", test="level", **PAPER)
    assert found.conclusions["level"].tolist() == ["undecided", "no evidence"]
    assert "among 2 series needs at least 39 draws" in one_line(found.summary())
    cells = summary_of(verdict(series, 39, "panel.zarr", test="level", **PAPER))
    assert cells["conclusion"].values.tolist() == ["evidence", "no evidence"]
    assert cells["estimate_lower"].sel(effect="delta").notnull().values.tolist() == [True, False]
    assert cells["check_p_value"].sel(check="first half").notnull().values.tolist() == [True, False]


def test_the_warning_about_short_series_counts_series_and_not_cells():
    data = {name: almsim.simulate(SYMMETRIC, n, seed=1) for name, n in (("short", 600), ("long", 1100))}
    found = verdict(data, 3, p=[1.2, 2.0], test="level", extras="none")
    assert "1 of the series has fewer than 1,000 returns" in one_line(found.summary())
    assert "With kernel exponent=2:" in found.summary() and found.methods.count("We fitted") == 2
