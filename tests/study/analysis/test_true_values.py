"""True values that differ in each replication, intervals with stored limits, and size-adjusted power."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import almsim
from almsim import Field, Statistic
from tests.support import experiment, quiet_run


def test_every_measure_takes_a_truth_of_each_replication():
    def replicate(cell, rng):
        truth = rng.uniform(1, 2) if cell["replication"] else np.nan
        x = truth + rng.normal(0.1, 1, 2)
        return {"truth": truth, "x": x, "se": 1.0, "low": x - 1, "high": x + 1}

    fields = {name: Field(name, dims=("term",), optional=True) for name in ("x", "low", "high")}
    fields |= {"truth": Field("truth", optional=True), "se": Field("se")}
    statistics = {kind: getattr(Statistic, kind)("x", "truth") for kind in ("bias", "mse", "rmse", "relative_bias")}
    statistics["coverage"] = Statistic.coverage("x", "se", "truth")
    statistics["inside"] = Statistic.interval_coverage("low", "high", "truth", confidence=0.68)
    statistics["claimed"] = Statistic.interval_coverage("low", "high", "truth")
    study = experiment(replicate, fields, statistics=statistics, dimensions=lambda *_: {"term": ["a", "b"]})
    results = quiet_run(study, 200)
    truth = results["replications"]["truth"].values[1:, None]
    errors = results["replications"]["x"].values[1:] - truth
    terms = {"bias": errors, "mse": errors**2, "relative_bias": errors / truth}
    terms |= {"coverage": abs(errors) <= norm.ppf(0.975), "inside": abs(errors) <= 1}
    for name, values in terms.items():
        np.testing.assert_allclose(results["summary"][name], values.mean(axis=0))
        np.testing.assert_allclose(results["summary"][f"{name}_mcse"], values.std(axis=0) / 199**0.5, rtol=0.01)
    np.testing.assert_allclose(results["summary"]["rmse"] ** 2, results["summary"]["mse"])
    assert (almsim.contrast(results, "term")["bias_count"] == 199).all()
    assert repr(almsim.tables(results)).count(")†") + repr(almsim.tables(results)).count("]†") == 2  # only `claimed`


def test_limits_in_the_wrong_order_are_flagged():
    statistics = {"coverage": Statistic.interval_coverage("high", "low", "truth")}
    study = experiment(lambda *_: {"low": -1, "high": 1}, {"low": Field(""), "high": Field("")}, statistics=statistics)
    with pytest.warns(almsim.AlmsimWarning, match="high above low"):
        almsim.run(study, design={"truth": 0}, replications=3, cluster="serial")


def test_size_adjusted_power_is_that_of_the_exact_test():
    statistics = {"rate": Statistic.rejection("x"), "power": Statistic.size_adjusted_power("x", "effect", 0)}
    study = experiment(lambda cell, rng: math.erfc(2 * rng.normal(cell["effect"]) / 2**0.5) / 2, statistics=statistics)
    results = quiet_run(study, 5000, design={"effect": [0, 2]}, precision=0.025)
    null, found = (results["summary"].sel(effect=effect) for effect in (0, 2))
    assert null["rate"] > 0.15 and np.isnan(null["power"])
    assert abs(found["power"] - norm.sf(norm.isf(0.05) - 2)) < 3 * found["power_mcse"] <= 3 * 0.025
    assert found["power_mcse"] > 1.3 * np.sqrt(found["power"] * (1 - found["power"]) / found["power_count"])
    assert 500 < null["done"] < 5000 and "power" in almsim.plot(results)


def test_a_recomputed_cell_takes_no_critical_value_from_a_wrong_one():
    statistics = {"power": Statistic.size_adjusted_power("x", "effect", 0)}
    quiet_run(experiment(lambda _, rng: rng.random(), statistics=statistics), design={"effect": [0, 1]}, store="s")
    edited = experiment(lambda _, rng: rng.random() / 2, statistics=statistics)
    assert quiet_run(edited, design={"effect": 1}, store="s", recompute=True)["summary"]["power"].isnull().all()
