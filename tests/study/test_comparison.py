"""Studies that apply several methods to each sample."""

import math

import numpy as np
import pytest

import almsim
from almsim import Field, Statistic
from almsim.cli.main import main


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
    summary = results["summary"]
    values = results["replications"]["estimate"]
    usable = int(summary["bias_count"][0])
    assert 150 < usable < 250 and summary["bias_count"].values.tolist()[1:] == [400, 400]
    assert abs(summary["bias"].sel({"method": "mean"})) < 0.02
    assert abs(summary["gain"][1] - (math.pi / 2 - 1)) < 3 * summary["gain_mcse"][1]
    gaps = almsim.contrast(results, "method", "mean")
    paired = values.sel({"method": "median"}) - values.sel({"method": "mean"})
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
