"""The forms in which Python's functions take settings, data and stores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.support import assert_same, serial


def test_keywords_equal_overrides():
    serial("nullsize", "design.market=dax", "design.p=[1.2,2.0]", "design.n=300", "replications=3", "store=a")
    design = {"market": "dax", "p": np.array([1.2, 2.0]), "n": np.int64(300)}
    almsim.run("nullsize", design=design, replications=3, cluster={"kind": "serial"}, store=Path("b"))
    assert_same("a", "b")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"replicatons": 3}, "Did you mean 'replications'"),
        ({"design": {"markt": "dax"}}, "Did you mean 'design.market'"),
        ({"design": {"p": object()}}, "not a object"),
        ({"cluster": "moon"}, "slurm"),
        ({"experiment": int}, "subclass of almsim.Experiment"),
        ({"experiment": 3}, "must be a name"),
        ({"experiment": "power", "data": np.ones(600)}, "uses no data"),
        ({"data": np.arange(1.0, 600)}, "looks like prices"),
        ({"data": np.ones(600), "overrides": ["data.start=2011"]}, "do not apply"),
    ],
)
def test_bad_arguments_are_explained(arguments, cause):
    with pytest.raises(almsim.InputError, match=cause):
        almsim.run(**{"experiment": "nullsize", **arguments})


def test_data_in_any_form_equals_the_file(data_file):
    table, options = almsim.read_returns(data_file), {"design": {"audit": 0}, "cluster": "serial"}
    expected = almsim.run("fit", data=data_file, **options)["summary"]["lr"].values
    for number, data in enumerate([table, table["return"], table["return"].to_numpy(), {"mine": table}]):
        results = almsim.run("fit", data=data, store=f"s{number}", **options)
        assert np.array_equal(results["summary"]["lr"], expected)
    with pytest.raises(almsim.InputError, match="needs data"):
        almsim.run(results.attrs["runs"][0]["config"])

    late = table["return"].iloc[200:]
    panel = almsim.run("fit", data=pd.DataFrame({"whole": table["return"], 7203: late}), store="panel", **options)
    assert np.array_equal(panel["summary"]["lr"].sel(market="7203"), almsim.channel_tests(late)["lr"])
    assert "200 without a value" in panel.attrs["sources"]["7203"]["description"]


def test_results_go_wherever_a_store_does():
    results = almsim.run("nullsize", design={"market": ["dax", "kospi"], "n": 300}, replications=8, cluster="serial")
    size, summary = almsim.tables(results)["size"], results["summary"]
    assert size.loc["dax", "memory"] == summary["rejection_rate"].sel(market="dax", test="memory")
    assert size.loc["kospi", "joint s.e."] == summary["rejection_rate_mcse"].sel(market="kospi", test="joint")
    for cut_down in (results.sel(market="dax"), results.sel(market=["dax"])):
        assert almsim.tables(cut_down)["size"].equals(size.loc[["dax"]])
    assert "lr-distribution" in almsim.plot(results.sel(market="dax", test="joint"))
    assert almsim.replay(results, 1, market="dax", test="joint").attrs["agreement"] == "identical"
    almsim.run("nullsize", design={"market": ["dax", "kospi"], "n": 300}, replications=40, cluster="serial")
    assert almsim.tables(results)["size"].equals(size)


def test_a_runs_tables_and_report_show_what_it_asked_for():
    options = {"replications": 3, "cluster": "serial"}
    almsim.run("nullsize", design={"market": "kospi", "n": 300, "test": "joint"}, **options)
    results = almsim.run("nullsize", design={"market": "dax", "n": 300, "test": "joint"}, **options)
    assert results["summary"]["market"].values.tolist() == ["kospi", "dax"]
    assert list(almsim.tables(results)["size"].index) == ["dax"]
    for other in (almsim.tables(results, market="kospi"), almsim.tables(results.sel(market=["kospi"]))):
        assert list(other["size"].index) == ["kospi"]
    titles = [axes.get_title() for figure in almsim.plot(results).values() for axes in figure.axes]
    assert "DAX" in " ".join(titles) and "KOSPI" not in " ".join(titles)
    almsim.write_report(results, "page")
    assert pd.read_csv("page/tables/nullsize-size.csv")["market"].tolist() == ["dax"]


def test_the_series_of_read_returns_is_not_printed_as_a_market_called_return(data_file):
    results = almsim.run("fit", data=almsim.read_returns(data_file)["return"], design={"audit": 0}, cluster="serial")
    first_words = [line.split()[0] for line in repr(almsim.tables(results)).splitlines() if line]
    assert "series" in first_words and "return" not in first_words
