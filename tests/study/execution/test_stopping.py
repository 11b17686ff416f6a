"""Stopping each cell at a requested precision."""

import numpy as np
import pytest
from scipy.stats import norm

import almsim
from almsim import Statistic
from almsim.schema.estimators import adjusted_power
from almsim.study.experiment import Sequential
from tests.support import ZTEST, assert_same, serial, summary


def test_cells_stop_at_their_own_precision_however_they_are_run():
    settings = ["precision=0.015", "replications=5000", "design.effect=[0,0.2,1]"]
    result = summary(ZTEST, *settings, "store=a")
    assert (result["rejection_rate_mcse"] <= 0.015).all() and not result["pending"].any()
    rate = norm.sf(norm.isf(0.05) - 2)  # the exact power at effect=0.2
    assert 0.9 < result["done"].sel(effect=0.2) / (rate * (1 - rate) / 0.015**2) < 1.4
    assert (result["coverage_mcse"] <= 0.015).all() and (result["done"].sel(effect=[0, 1]) <= 400).all()
    serial(ZTEST, *settings, "replications=150", "batch_size=7", "store=b")
    almsim.run(ZTEST, [*settings, "batch_size=64", "cluster.workers=1", "store=b"])
    assert_same("a", "b")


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
    result = almsim.run(Adjusted, store="a", **settings)["summary"]
    assert 0.02 < result["power_mcse"][1] <= 0.03 and result["done"][0] == result["done"][1] > 400
    almsim.run(Adjusted, store="b", **settings | {"replications": 250})
    almsim.run(Adjusted, store="b", batch_size=77, **settings)
    assert_same("a", "b")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "rate"), [("warpspeed", "warp_speed_rate"), ("sizepower", "size_adjusted_power")]
)
def test_precision_covers_the_built_in_derived_rates(experiment, rate):
    result = almsim.run(experiment, design={"n": 2000, "ratio": 1.0}, precision=0.03, replications=5000)["summary"]
    assert 0.015 < result[f"{rate}_mcse"].max() <= 0.03


class SettlesAt450(almsim.Experiment, Sequential):
    fields = {"z": almsim.Field("statistic")}
    checkpoints = []

    def replicate(self, cell, rng):
        return {"z": rng.normal()}

    def settled(self, summary, cap):
        self.checkpoints.append(summary["done"].item())
        return summary["done"] >= 450

    def expected_count(self, summary, cap):
        return 0 * summary["done"] + 350


def test_a_cell_skips_the_checkpoints_before_its_expected_count():
    results = almsim.run(SettlesAt450, replications=999, cluster="serial")
    assert SettlesAt450.checkpoints == [100, 400, 500] and results["summary"]["done"].item() == 500
