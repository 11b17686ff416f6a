"""Comparing methods: the measures, pairing, failures, irregular designs and the solver."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import almsim
from almsim import Field, Statistic
from almsim.cli.main import main
from almsim.schema.estimators import binomial_tail, estimate, paired_difference
from almsim.schema.rules import holds
from tests.support import ZTEST, serial, stored

MEASURES = {
    "bias": Statistic.bias("b", "truth"),
    "relative_bias": Statistic.relative_bias("b", "truth"),
    "empirical_se": Statistic.empirical_se("b"),
    "gain": Statistic.precision_gain("b", "method", "CC"),
    "mse": Statistic.mse("b", "truth"),
    "model_se": Statistic.model_se("se"),
    "se_error": Statistic.relative_se_error("b", "se"),
    "coverage": Statistic.coverage("b", "se", "truth"),
    "centred_coverage": Statistic.bias_eliminated_coverage("b", "se"),
}
# As rsimsum publishes them for CC, MI_LOGT and MI_T: each value, then its error.
RSIMSUM = {
    "bias": [0.0168, 0.0048, 0.0009, 0.0042, -0.0012, 0.0043],
    "relative_bias": [0.0335, 0.0096, 0.0018, 0.0083, -0.0024, 0.0085],
    "empirical_se": [0.1511, 0.0034, 0.1320, 0.0030, 0.1344, 0.0030],
    "gain": [0, 0, 31.0463, 3.9375, 26.3682, 3.8424],
    "mse": [0.0231, 0.0011, 0.0174, 0.0009, 0.0181, 0.0009],
    "model_se": [0.1471, 0.0005, 0.1349, 0.0006, 0.1338, 0.0006],
    "se_error": [-2.6594, 2.2055, 2.2233, 2.3323, -0.4412, 2.2695],
    "coverage": [0.9430, 0.0073, 0.9490, 0.0070, 0.9430, 0.0073],
    "centred_coverage": [0.9400, 0.0075, 0.9490, 0.0070, 0.9430, 0.0073],
}


def test_the_measures_are_rsimsums(shared):
    table = pd.read_csv(shared / "data" / "misim.csv")
    rows = {method: part[["b", "se"]].to_numpy() for method, part in table.sort_values("dataset").groupby("method")}

    class Stored(almsim.Experiment):
        fields, statistics = {"b": Field("estimate"), "se": Field("error")}, MEASURES

        def replicate(self, cell, rng):
            return dict(zip(self.fields, rows[cell["method"]][cell["replication"]], strict=True))

    design = {"method": ["CC", "MI_LOGT", "MI_T"], "truth": 0.5}
    summary = almsim.run(Stored, design=design, replications=1000, cluster="serial")["summary"]
    for name, published in RSIMSUM.items():
        ours = np.column_stack([summary[name], summary[f"{name}_mcse"]]).ravel()
        assert ours * (100 if name in ("gain", "se_error") else 1) == pytest.approx(published, abs=5.001e-5), name


@pytest.mark.parametrize(
    "kind", ["mean", "rmse", "empirical_se", "relative_se_error", pytest.param("quantile", marks=pytest.mark.slow)]
)
def test_a_paired_error_is_the_spread_of_the_difference(kind):
    rng, results = np.random.default_rng(0), []
    for _ in range(60 if kind == "quantile" else 300):
        common = rng.normal(size=(300, 2))
        own, other = (common + [0, 5] + scale * rng.normal(size=(300, 2)) for scale in (0.3, 0.6))
        pair = (own, other) if kind == "relative_se_error" else (own[:, 0], other[:, 0])
        results.append(paired_difference(kind, 0.5, *pair))
        assert results[-1][0] == estimate(kind, 0.5, pair[0])[0] - estimate(kind, 0.5, pair[1])[0]
    differences, errors = np.array(results).T
    assert errors.mean() == pytest.approx(differences.std(), rel=0.3 if kind == "quantile" else 0.12)


def fragile(sample, rng):
    sample[:] = 0  # No other method may see this.
    if rng.random() < 0.5:
        raise ValueError("no fit")
    return 1.0


class Location(almsim.Comparison):
    methods = {"fragile": fragile, "mean": np.mean, "median": lambda sample, cell: np.median(sample[: cell["n"]])}
    fields = {"estimate": Field("estimate")}
    statistics = {
        "bias": Statistic.bias("estimate", "effect"),
        "gain": Statistic.precision_gain("estimate", "method", "median"),
    }

    def sample(self, cell, rng):
        return rng.normal(cell["effect"], 1, cell["n"])


def test_a_failing_method_costs_the_others_nothing(capsys):
    results = almsim.run(Location, design={"effect": 2.0, "n": 101}, replications=400, cluster="serial", store="s")
    summary, values = results["summary"], results["replications"]["estimate"]
    usable = int(summary["bias_count"][0])
    assert 150 < usable < 250 and summary["bias_count"].values.tolist()[1:] == [400, 400]
    assert abs(summary["bias"].sel({"method": "mean"})) < 0.02
    assert abs(summary["gain"][1] - (math.pi / 2 - 1)) < 3 * summary["gain_mcse"][1]
    gaps, paired = (
        almsim.contrast(results, "method", "mean"),
        values.sel({"method": "median"}) - values.sel({"method": "mean"}),
    )
    assert gaps["bias_count"].values.tolist() == [usable, 400, 400]
    assert gaps["bias_mcse"][2].item() == pytest.approx(paired.std(ddof=1).item() / 20)
    assert main(["show", "s"]) == main(["show", "s", "--contrast", "method=mean"]) == 0
    printed = capsys.readouterr().out
    assert printed.count(f"[{usable}]") >= 2 and "Paired differences from method=mean" in printed
    assert f"a failure of the method fragile {400 - usable} times, first: ValueError: no fit (test_comp" in printed


def test_a_changed_method_closes_the_store(monkeypatch):
    settings = {"design": {"effect": 0.0, "n": 5}, "replications": 3, "cluster": "serial", "store": "s"}
    almsim.run(Location, **settings)
    monkeypatch.setitem(Location.methods, "median", lambda sample: sample[0])
    with pytest.raises(almsim.StoreError, match="your code changed"):
        almsim.run(Location, **settings)


def test_cases_and_a_rule_choose_the_cells():
    words = ["cases=[{n:10,effect:0.5},{n:20}]", "exclude=n == 20 and label == b", "design.label=[a,b]", "store=s"]
    done = serial(ZTEST, *words)["summary"]["done"].to_series().reorder_levels(["n", "effect", "label"])
    assert set(done[done > 0].index) == {(10, 0.5, "a"), (10, 0.5, "b"), (20, 0, "a"), (20, 0.2, "a")}
    assert len(almsim.tables("s")["summary-1"]) == 4
    assert almsim.resume("s", experiment=ZTEST, cluster="serial")["summary"]["done"].sum() == 200
    assert not almsim.contrast("s", "label")["bias"].sel(n=10, effect=0.5).any()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("exclude=m > 5", "name in the rule"),
        ("exclude=n > 5", "leaves no cell"),
        ("exclude=label > 5", "does not apply"),
        ("exclude=open('x')", "Cannot read the rule"),
        ("cases=[{m:5}]", "setting in cases"),
        ("cases=[5]", "must be a list of settings"),
    ],
)
def test_a_bad_case_or_rule_is_named(word, message):
    with pytest.raises(almsim.InputError, match=message):
        serial(ZTEST, word)


@given(st.integers(-5, 5), st.integers(-5, 5))
def test_a_rule_means_what_python_would(a, b):
    rule = "not a < b <= 3 and (a * 2 - b in [1, -2, 0] or a != -b)"
    assert holds(rule, {"a": a, "b": b}) == (not a < b <= 3 and (a * 2 - b in [1, -2, 0] or a != -b))


@given(st.integers(1, 5000), st.floats(0, 1))
def test_the_binomial_tail(count, share):
    hits = round(count * share)
    assert binomial_tail(hits, count, 0.05) == pytest.approx(stats.binom.sf(hits - 1, count, 0.05), abs=1e-9)


def test_twin_cells_are_computed_and_printed_once():
    common = ["design.market=dax", "design.test=joint", "design.n=200", "replications=4", "store=s"]
    results = serial("nullsize", "design.innovations=[gaussian,t]", "design.df=[5,8]", *common)
    assert results.attrs["runs"][-1]["computed"] == 12
    assert len(almsim.tables("s")["size"]) == 3
    assert all(len(almsim.tables("s", innovations="gaussian", df=df)["size"]) == 1 for df in (5, 8))
    assert serial("nullsize", "design.df=6", *common).attrs["runs"][-1]["computed"] == 0
    gaussian = stored("s")["lr"].sel(innovations="gaussian").squeeze().transpose("df", ...).values
    assert (gaussian == gaussian[0]).all() and len(gaussian) == 3


def test_the_solver_finds_the_smallest_effect_of_a_users_test(capsys):
    exact = (NormalDist().inv_cdf(0.95) + NormalDist().inv_cdf(0.8)) / 10
    found = almsim.required_sample_size(ZTEST, solve_for="effect", between=(0, 3), replications=1000, cluster="serial")
    assert found.high - found.low < 0.02 and abs(found.value - exact) < found.high - found.low
    words = [f"experiment={ZTEST}", "design.effect=0.2", "cluster=serial", "replications=300", "--min-n", "50"]
    assert main(["samplesize", *words]) == 0 and "needs n = 1" in capsys.readouterr().out
