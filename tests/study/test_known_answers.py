"""Standard errors, the stopping rule and the solver, on a z-test."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import almsim
from almsim.designs.shared.power import adjusted_power
from almsim.designs.warpspeed import warp_speed_rate
from almsim.schema.estimators import quantile
from almsim.schema.statistics import Statistic
from almsim.study.power_analysis.solver import Scale, solve
from tests.support import ZTEST, assert_same, done_in, serial, summary


def power(effect, n):
    return norm.sf(norm.isf(0.05) - effect * np.sqrt(n))


def test_a_study_finds_the_known_values():
    found = summary(ZTEST, "replications=4000")
    known = {
        "rejection_rate": power(found["effect"].values, 100),
        "bias": 0,
        "rmse": 0.1,
        "coverage": 0.95,
        "median": found["effect"],
    }
    for name, value in known.items():
        assert (abs(found[name] - value) < 4 * found[f"{name}_mcse"]).all(), name


@pytest.mark.parametrize(
    "statistic",
    [
        Statistic.mean("x"),
        Statistic.rmse("x", "t"),
        Statistic.quantile("x", 0.25),
        Statistic.rejection("x"),
        Statistic.coverage("x", "e", "t"),
        Statistic.p_value("x", "t"),
    ],
    ids=lambda statistic: statistic.kind,
)
def test_a_standard_error_is_the_spread_over_repeated_studies(statistic):
    studies = np.random.default_rng(0).standard_normal((800, 500))
    estimates, errors = np.array(
        [statistic.estimate(statistic.sample(study, 0.0, np.ones(500), 0.2)) for study in studies]
    ).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate", [lambda null, own: adjusted_power(null, own, 0.05), lambda null, own: warp_speed_rate(own, null, 0.05)]
)
def test_rates_at_a_simulated_critical_value_count_its_noise(rate):
    rng = np.random.default_rng(0)
    estimates, errors = np.array([rate(rng.normal(size=400), rng.normal(2, size=400)) for _ in range(100)]).T
    assert estimates.mean() == pytest.approx(power(0.2, 100), abs=0.02)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.25)


def test_the_p_value_adds_one_and_counts_ties():
    statistic = Statistic.p_value("x", "t")
    assert statistic.estimate(statistic.sample(np.array([0.0, 1, 2, 3]), 2.0, None, 0.05))[0] == 3 / 5


def test_cells_stop_at_their_own_precision_however_they_are_run():
    settings = ["precision=0.015", "replications=5000", "design.effect=[0,0.2,1]"]
    found = summary(ZTEST, *settings, "store=a")
    assert (found["rejection_rate_mcse"] <= 0.015).all() and not found["pending"].any()
    rate = power(0.2, 100)
    assert 0.9 < found["done"].sel(effect=0.2) / (rate * (1 - rate) / 0.015**2) < 1.4
    assert (found["coverage_mcse"] <= 0.015).all() and (found["done"].sel(effect=[0, 1]) <= 400).all()
    serial(ZTEST, *settings, "replications=150", "batch_size=7", "store=b")
    almsim.run(ZTEST, [*settings, "batch_size=64", "store=b"])
    assert_same("a", "b")


def test_the_solvers_interval_covers_the_known_sample_size():
    rng, truth = np.random.default_rng(0), ((norm.isf(0.05) + norm.ppf(0.8)) / 0.05) ** 2

    def evaluate(lengths):
        return [(n, rng.binomial(1000, power(0.05, n)) / 1000, 1000) for n in lengths]

    solved = [solve(evaluate, 0.8, Scale("n", 100, 50_000, True)) for _ in range(400)]
    assert 0.91 < np.mean([each.low <= truth <= each.high for each in solved]) < 0.985
    assert np.mean([each.n for each in solved]) == pytest.approx(truth, rel=0.01)


def test_the_solver_keeps_its_evaluations_when_the_cap_is_too_low():
    settings = ["design.effect=0.1", "replications=1000", "cluster=serial", "store=s"]
    with pytest.raises(almsim.InputError, match="not reached within the cap"):
        almsim.required_sample_size(ZTEST, settings, min_n=100, max_n=400)
    assert done_in("s") == 3000
    found = almsim.required_sample_size(ZTEST, settings, min_n=100)
    assert found.n == pytest.approx(618, rel=0.1) and found.low < found.n < found.high
    assert sum(run["computed"] for run in almsim.open_results("s").attrs["runs"]) == 1000 * len(found.evaluations)


@pytest.mark.parametrize("statistic", [Statistic.share("x"), Statistic.p_value("x", "t")])
def test_a_rate_of_0_or_1_has_an_error(statistic):
    for hits in (np.zeros(200), np.ones(200)):
        # Within two errors lies about the rule of three.
        assert 0.5 < 2 * statistic.estimate(hits)[1] / (3 / 200) < 1.5


def test_drawn_intervals_of_rates_stay_within_0_and_1():
    (axes,) = almsim.plot(serial(ZTEST, "design.effect=[-1,0,1]", "replications=20"))["rejection-rate"].axes
    ends = np.concatenate([bars.get_segments() for bars in axes.collections])[..., 1]
    assert ends.min() == 0 and ends.max() == 1


def test_failed_draws_bound_the_p_value():
    class Explodes(almsim.Experiment):
        fields = {"lr": almsim.Field("statistic")}
        statistics = {"p_value": Statistic.p_value("lr", "observed")}

        def replicate(self, cell, rng):
            return {"lr": np.nan if cell["replication"] < 135 else float(cell["replication"] < 166)}

    with pytest.warns(almsim.AlmsimWarning, match="0.160 to 0.835"):
        printed = repr(almsim.tables(almsim.run(Explodes, design={"observed": 1}, replications=199, cluster="serial")))
    assert "0.160 to 0.835" in printed.partition("Where")[0] and "0.492" not in printed


class Adjusted(almsim.Experiment):
    """Its power, at the critical value of another cell, is noisier than its rejection rate."""

    fields = {"z": almsim.Field("statistic"), "p_value": almsim.Field("p-value")}
    statistics = {"rejection_rate": Statistic.rejection("p_value")}

    def replicate(self, cell, rng):
        return {"z": (z := rng.normal(cell["effect"])), "p_value": float(z < 5)}

    def compared_with(self, cell):
        return {"effect": 0}

    def summarise(self, summary, replications, sources):
        null, own = (draws[np.isfinite(draws)] for draws in replications["z"].values)
        power, error = adjusted_power(null, own, 0.05) if len(own) else (np.nan, np.nan)
        return summary.assign(power=("effect", [np.nan, power]), power_mcse=("effect", [np.nan, error]))


@pytest.mark.slow
def test_precision_covers_a_rate_that_the_summary_adds():
    settings = {"design": {"effect": [0, 1.6]}, "precision": 0.03, "replications": 9000, "cluster": "serial"}
    found = almsim.run(Adjusted, store="a", **settings)["summary"]
    assert 0.02 < found["power_mcse"][1] <= 0.03 and found["done"][0] == found["done"][1] > 400
    almsim.run(Adjusted, store="b", **settings | {"replications": 250})
    almsim.run(Adjusted, store="b", batch_size=77, **settings)
    assert_same("a", "b")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "rate"), [("warpspeed", "warp_speed_rate"), ("sizepower", "size_adjusted_power")]
)
def test_precision_covers_the_built_in_derived_rates(experiment, rate):
    found = almsim.run(experiment, design={"n": 2000, "ratio": 1.0}, precision=0.03, replications=5000)["summary"]
    assert 0.015 < found[f"{rate}_mcse"].max() <= 0.03


@given(st.lists(st.floats(-1e6, 1e6), min_size=1), st.floats(0, 1))
def test_a_quantile_is_numpys(values, probability):
    expected = np.quantile(values, probability)
    assert quantile(np.array(values), probability)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("probability", "expected"), [(0.1, -np.inf), (0.25, 1), (0.5, 2), (0.6, np.inf), (1, np.inf)])
def test_a_quantile_may_be_infinite(probability, expected):
    assert quantile(np.array([np.inf, 2, -np.inf, 1, np.inf]), probability)[0] == expected
