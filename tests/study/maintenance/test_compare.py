"""Comparing two stores."""

import numpy as np
import pytest

import almsim
from almsim.api.arguments import open_context
from almsim.study.maintenance.compare import compare_stores
from tests.support import ZTEST, serial


class Quantiles(almsim.Experiment):
    """Its statistics have the endings that a summary gives to the bounds of a p-value."""

    version = "1"
    fields = {"x": almsim.Field("a draw")}
    statistics = {
        "x_low": almsim.Statistic.quantile("x", 0.05),
        "x_high": almsim.Statistic.quantile("x", 0.95),
    }

    def replicate(self, cell, rng):
        return {"x": rng.normal()}


def test_stores_of_other_seeds_differ_within_their_errors():
    for seed in (0, 1):
        serial(ZTEST, f"seed={seed}", f"store=s{seed}")
    comparison = almsim.compare("s0", "s1")
    assert not comparison.identical and comparison.fields.loc["mean", "differing"] == 100
    assert "seed is 0 in the first and 1 in the second" in repr(comparison)
    assert comparison.statistics["z"].abs().max() < 5


def test_stores_that_differ_only_in_bounds_and_counts_differ():
    for replications in (20, 200):
        almsim.run(Quantiles, replications=replications, cluster="serial", store=f"s{replications}")
    comparison = almsim.compare("s20", "s200")
    assert not comparison.fields["differing"].any() and not comparison.identical
    figures = comparison.statistics.set_index("figure")
    assert {"x_low", "x_high", "x_low_count", "done"} <= set(figures.index)
    assert figures.loc["x_low_count", ["first", "second", "difference"]].tolist() == [20, 200, 180]
    assert np.isfinite(figures.loc["x_low", "z"]) and "x_high" in repr(comparison)


@pytest.mark.parametrize("name", ["x_low", "x_high", "x_low_count", "failed"])
def test_one_changed_figure_is_the_one_reported(name):
    almsim.run(Quantiles, replications=20, cluster="serial", store="s")
    results = open_context("s")
    changed = results.summary.assign({name: results.summary[name] + 1})
    comparison = compare_stores(results.store, results.summary, results.store, changed)
    assert not comparison.identical and comparison.statistics["figure"].tolist() == [name]


def test_a_cell_that_one_store_lacks_is_counted_and_not_compared():
    serial(ZTEST, "design.effect=[0,0.2]", "design.n=[50,100]", "store=all")
    serial(ZTEST, "design.effect=[0,0.2]", "design.n=50", "store=some")
    serial(ZTEST, "design.effect=0", "design.n=100", "store=some")
    comparison = almsim.compare("all", "some")
    assert comparison.cells == (3, 1, 0) and comparison.statistics.empty and not comparison.identical
