"""Where and in what company a replication runs changes no result."""

import subprocess
import sys

import numpy as np
import pytest

import almsim
from almsim.designs.power import Power
from almsim.study.execution import in_process as staying
from almsim.study.execution import request as runner
from almsim.study.execution import worker as batch
from tests.support import assert_same, serial, stored, write_returns

SMALL = ["design.n=300", "design.delta=[0,1]", "replications=20"]


@pytest.fixture
def clusters(monkeypatch):
    """Those that a run asks for. Each is in fact serial."""
    asked, connect = [], runner.connect
    monkeypatch.setattr(
        runner, "connect", lambda cluster, *_: asked.append(cluster.kind) or connect(runner.Cluster("serial"))
    )
    return asked


def test_small_work_starts_no_cluster_unless_workers_are_asked_for(clusters):
    almsim.run("power", [*SMALL, "store=stayed"])
    assert clusters == []
    almsim.run("power", [*SMALL, "store=sent", "cluster.workers=2"])
    assert clusters == ["local"]
    assert_same("stayed", "sent")


def test_work_that_proves_slow_moves_to_the_cluster(clusters, monkeypatch):
    monkeypatch.setattr(staying, "WORTH_A_CLUSTER_SECONDS", 0)
    run = almsim.run("power", [*SMALL, "store=moved"]).attrs["runs"][-1]
    assert clusters == ["local"] and run["computed"] == stored("moved")["status"].size
    serial("power", *SMALL, "store=serial")
    assert_same("moved", "serial")


def test_a_large_study_that_is_stored_starts_no_cluster(clusters, monkeypatch):
    for module in (staying, runner):
        monkeypatch.setattr(module, "MAX_REPLICATIONS", 1)
    for _ in range(2):
        almsim.run("power", SMALL)
    assert clusters == ["local"]


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
@pytest.mark.parametrize(
    ("experiment", "settings"),
    [
        ("warpspeed", ["design.n=300", "design.draws=3"]),
        ("verdict", ["data.path=mine.csv", "design.test=memory"]),
        ("sizepower", ["design.n=300", "design.delta=0", "design.ratio=1"]),
    ],
)
def test_replications_in_a_group_equal_those_alone(monkeypatch, experiment, settings):
    write_returns("mine.csv", 300)
    serial(experiment, *settings, "replications=10", "batch_size=10", "store=grouped")
    monkeypatch.setattr(batch, "GROUP_SECONDS", 0)
    serial(experiment, *settings, "replications=10", "store=alone")
    assert_same("grouped", "alone")


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
def test_a_failure_in_a_group_costs_only_its_own_replication(monkeypatch):
    settings, sample = ["design.n=300", "design.delta=0", "replications=24", "batch_size=24"], Power.sample
    whole = serial("power", *settings, "store=whole")["replications"]

    def failing(*arguments):
        if (returns := sample(*arguments))[0] > 0:
            raise ArithmeticError
        return returns

    monkeypatch.setattr(Power, "sample", failing)
    found = serial("power", *settings, "store=holed")["replications"]
    is_done = found["status"].values == 1
    assert 4 < is_done.mean() * 24 < 20
    np.testing.assert_array_equal(found["lr"].values[is_done], whole["lr"].values[is_done])


def test_showing_a_store_imports_nothing_heavy():
    serial("power", *SMALL, "store=shown")
    command = [sys.executable, "-X", "importtime", "-m", "almsim", "show", "shown"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "xarray" in imports and not {"numba", "dask.array", "hydra", "scipy", "matplotlib"} & set(imports)
