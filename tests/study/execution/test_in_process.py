"""When a cluster starts: small jobs stay in this process, and where a job runs changes no result."""

import contextlib

import pytest

import almsim
from almsim import Field
from almsim.cluster.base import Executor
from almsim.designs import built_in
from almsim.study.execution import in_process, request
from tests.support import assert_same, serial, stored, write_returns

SMALL = ["design.n=300", "design.delta=[0,1]", "replications=20"]


@pytest.fixture
def clusters(monkeypatch):
    """Record the kind of each cluster that a run starts, and give the run a serial executor in its place."""
    kinds = []

    def connect(cluster, *_):
        kinds.append(cluster.kind)
        return contextlib.nullcontext(Executor())

    monkeypatch.setattr(request, "connect", connect)
    return kinds


def test_small_work_starts_no_cluster_unless_workers_are_asked_for(clusters):
    almsim.run("power", [*SMALL, "store=stayed"])
    assert clusters == []
    almsim.run("power", [*SMALL, "store=sent", "cluster.workers=2"])
    assert clusters == ["local"]
    assert_same("stayed", "sent")


def test_work_that_proves_slow_moves_to_the_cluster(clusters, monkeypatch):
    monkeypatch.setattr(in_process, "WORTH_A_CLUSTER_SECONDS", 0)
    run = almsim.run("power", [*SMALL, "store=moved"]).attrs["runs"][-1]
    assert clusters == ["local"] and run["computed"] == stored("moved")["status"].size
    serial("power", *SMALL, "store=serial")
    assert_same("moved", "serial")


def test_a_large_study_that_is_stored_starts_no_cluster(clusters, monkeypatch):
    monkeypatch.setattr(in_process, "MAX_REPLICATIONS", 1)
    for _ in range(2):
        almsim.run("power", SMALL)
    assert clusters == ["local"]


def test_a_cell_that_began_in_this_process_is_still_broadcast_to_the_cluster(monkeypatch):
    broadcast = []

    class Cluster(Executor):
        def broadcast(self, value):
            broadcast.append(value)
            return value

    monkeypatch.setattr(request, "connect", lambda *_: contextlib.nullcontext(Cluster()))
    monkeypatch.setattr(in_process, "WORTH_A_CLUSTER_SECONDS", 0)
    almsim.run("power", SMALL)
    assert len(broadcast) == 2


@pytest.mark.parametrize(("settings", "expected"), [([], []), (["cluster.workers=2"], ["local"])])
def test_workers_that_are_sure_to_be_needed_start_before_data_is_fitted(clusters, monkeypatch, settings, expected):
    def prepare(*_):
        raise almsim.InputError("far enough")

    monkeypatch.setattr(type(built_in("nullsize")), "prepare", prepare)
    with pytest.raises(almsim.InputError, match="far enough"):
        almsim.run("nullsize", [f"data.path={write_returns('mine.csv')}", "replications=5", *settings])
    assert clusters == expected


def test_a_users_experiment_is_warmed_up_once_before_its_replications(clusters):
    calls = []

    class Compiled(almsim.Experiment):
        version = "1"
        fields = {"x": Field("a draw")}

        def warm_up(self):
            calls.append("warm_up")

        def replicate(self, cell, rng):
            calls.append("replicate")
            return {"x": rng.random()}

    almsim.run(Compiled, design={"n": 1}, replications=2)
    assert clusters == ["local"]
    assert calls == ["warm_up"] + ["replicate"] * 3  # One is repeated, as a check.
