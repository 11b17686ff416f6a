"""Stored values that cannot be what the statistics take them for."""

import math

import numpy as np
import pytest
from scipy import stats

import almsim
from almsim import Field, Statistic
from tests.support import experiment, quiet_run

# ruff: noqa: NPY002


@pytest.mark.parametrize(
    "draw",
    [
        lambda cell, rng: np.random.seed(1) or np.random.normal(),
        lambda cell, rng: stats.norm.rvs(random_state=42),
        lambda cell, rng: np.random.default_rng(cell["replication"] % 25).normal(),
    ],
)
def test_a_seed_of_ones_own_is_flagged(draw):
    with pytest.warns(almsim.AlmsimWarning, match="the very same x as an earlier one"):
        almsim.run(experiment(draw), replications=100, cluster="serial")


def test_a_fixed_seed_in_one_cell_of_a_comparison_is_flagged():
    def sample(self, cell, rng):
        return (np.random.default_rng(0) if cell["law"] == "t" else rng).normal(size=5)

    study = experiment(None, base=almsim.Comparison, methods={"mean": np.mean}, sample=sample)
    with pytest.warns(almsim.AlmsimWarning, match=r"39 replications \(law=t\)"):
        almsim.run(study, design={"law": ["normal", "t"]}, replications=40, cluster="serial")


def test_constant_and_discrete_fields_raise_no_alarm():
    draws = {
        "constant": lambda cell, rng: math.pi,
        "few": lambda cell, rng: rng.binomial(3, 0.5) / 7,
        "many": lambda cell, rng: rng.integers(200) / 199,
        "rare": lambda cell, rng: math.e + (rng.random() < 0.02),
        "boundary": lambda cell, rng: max(rng.normal(), -1 / 3),
        "periodic": lambda cell, rng: cell["replication"] % 5 / 10,
        "exact": lambda cell, rng: math.e + cell["sd"] * rng.normal(),
    }
    fields = {name: Field(name) for name in draws}
    quiet_run(experiment(lambda *both: {name: draws[name](*both) for name in draws}, fields), 1000, design={"sd": 1})
    quiet_run(experiment(draws["exact"]), design={"sd": [0, 1]})
    quiet_run(experiment(lambda cell, rng: 2.5))


@pytest.mark.parametrize(
    ("statistic", "draw", "message"),
    [
        (Statistic.rejection("x"), lambda rng: (rng.random() < 0.3, 1), "x that is no p-value"),
        (Statistic.rejection("x"), lambda rng: (rng.normal(), 1), "x that is no p-value"),
        (Statistic.share("x"), lambda rng: (rng.random(), 1), "x other than 0 or 1"),
        (Statistic.coverage("x", "y", "truth"), lambda rng: rng.normal(size=2), "negative standard error in y"),
    ],
)
def test_values_that_do_not_suit_their_statistic_are_flagged(statistic, draw, message):
    fields = {"x": Field("x"), "y": Field("y")}
    study = experiment(lambda _, rng: dict(zip("xy", draw(rng), strict=True)), fields, statistics={"s": statistic})
    with pytest.warns(almsim.AlmsimWarning, match=message):
        results = almsim.run(study, design={"truth": 0}, replications=40, cluster="serial")
        assert "suspect" not in " ".join(almsim.tables(results)["summary-1"])
