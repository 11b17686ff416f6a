"""Stores of runs that were interrupted: lowering the request, exporting and resuming."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import almsim
from almsim.cli.main import main
from tests.support import assert_same, stored, write_returns


class Stops(almsim.Experiment):
    """Stops as Ctrl-C would, at a replication that the environment names."""

    version = "1"
    fields = {"x": almsim.Field("a draw"), "positive": almsim.Field("its sign", "bool")}
    statistics = {"rate": almsim.Statistic.share("positive")}

    def replicate(self, cell, rng):
        if str(cell["replication"]) == os.environ.get("STOP_AT"):
            signal.raise_signal(signal.SIGINT)
        return {"x": (x := rng.normal()), "positive": x > 0}


def stopped(monkeypatch, at, **settings):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", str(at))
        almsim.run(Stops, cluster="serial", store="s", **settings)


def test_a_request_can_be_lowered_and_keeps_what_is_done(monkeypatch):
    stopped(monkeypatch, 30, replications=10_000_000)
    results = almsim.run(Stops, replications=20, cluster="serial", store="s")
    assert results.attrs["complete"] and results["summary"]["done"] == 30 == stored("s").sizes["replication"]
    assert len(list(Path("s/replications/replication").iterdir())) == 2


def test_resume_finishes_every_cell_under_its_own_rule(monkeypatch):
    settings = {"design": {"a": [1, 2]}, "replications": 5000, "precision": 0.03}
    stopped(monkeypatch, 150, **settings)
    with pytest.raises(almsim.InputError, match="never runs code"):
        almsim.resume("s")
    with pytest.raises(almsim.InputError, match="seed cannot be given"):
        almsim.resume("s", experiment=Stops, seed=1)
    almsim.resume("s", experiment=Stops, cluster="serial")
    almsim.run(Stops, cluster="serial", store="clean", **settings)
    assert_same("clean", "s")


def test_resume_needs_no_data_file():
    options = {"design": {"test": "joint", "innovations": "residual"}, "cluster": "serial"}
    almsim.run("bootstrap", data=write_returns("mine.csv"), replications=2, store="s", **options)
    almsim.run("bootstrap", data="mine.csv", replications=4, store="clean", **options)
    Path("mine.csv").unlink()
    assert main(["resume", "s", "replications=4", "cluster=serial"]) == 0
    assert_same("clean", "s")


def test_pending_rows_export_as_missing(monkeypatch):
    stopped(monkeypatch, 3, replications=5)
    for name, load in (("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet), ("a.nc", xr.load_dataset)):
        assert main(["export", "s", name, "--group", "replications"]) == 0
        assert pd.isna(np.array(load(name)["positive"], object)).tolist() == [False] * 3 + [True] * 2
    almsim.open_results("s").to_netcdf("all.nc", engine="h5netcdf")
    assert json.loads(xr.open_datatree("all.nc").attrs["runs"])[0]["computed"] == 3


@pytest.mark.parametrize(
    "narrowed", [{"exclude": "a == 2 and b == 1"}, {"cases": [{"a": 1, "b": 1}, {"a": 2, "b": 2}]}]
)
def test_a_rule_does_not_reach_a_cell_that_its_run_left_out(monkeypatch, narrowed):
    design = {"a": [1, 2], "b": [1, 2]}
    stopped(monkeypatch, 3, design=design, replications=300)
    almsim.run(Stops, design=design, replications=200, precision=0.2, cluster="serial", store="s", **narrowed)
    done = almsim.resume("s", experiment=Stops, cluster="serial")["summary"]["done"]
    assert done.sel(a=2, b=1) == 300 and done.sel(a=2, b=2) == 100


def test_a_cap_that_was_given_to_resume_holds_for_the_next_resume(monkeypatch):
    almsim.run(Stops, replications=100, precision=0.001, cluster="serial", store="s")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", "150")
        almsim.resume("s", experiment=Stops, replications=400, cluster="serial")
    assert almsim.resume("s", experiment=Stops, cluster="serial")["summary"]["done"] == 400
