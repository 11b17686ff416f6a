"""A local cluster that cannot start, or that loses its scheduler, never leaves a run waiting."""

import sys
from pathlib import Path

import psutil
import pytest

import almsim
from almsim.cluster import processes
from almsim.cluster.base import run_all
from almsim.cluster.connect import connect
from almsim.cluster.dask import workers
from almsim.cluster.settings import Cluster
from tests.support import ZTEST, assert_same, serial, started


def assert_runs_here(reason):
    children = psutil.Process().children()
    with pytest.warns(almsim.AlmsimWarning, match=f"Local workers cannot start: {reason}.*in this process instead"):
        almsim.run(ZTEST, store="s", cluster={"workers": 1})
    assert set(psutil.Process().children()) <= set(children)
    serial(ZTEST, "store=serial")
    assert_same("serial", "s")


@pytest.mark.parametrize(("executable", "reason"), [("", "this program has no Python"), ("nowhere", "")])
def test_a_program_without_a_python_to_start(executable, reason, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    assert_runs_here(reason)


@pytest.mark.faults
@pytest.mark.parametrize(
    ("role", "fault", "reason"),
    [
        ("be_worker", "os._exit(7)", "they ended with exit status 7"),
        ("be_scheduler", "os._exit(7)", "the scheduler ended with exit status 7"),
        ("be_scheduler", "time.sleep(600)", "the scheduler did not start within 1 s"),
    ],
)
def test_processes_that_die_or_hang_as_they_start(role, fault, reason, monkeypatch):
    start = processes.start_function

    def start_faulty(function, *arguments):
        if function.__name__ == role:
            return processes.start_python("-c", f"import os, time; {fault}")
        return start(function, *arguments)

    monkeypatch.setattr(processes, "start_function", start_faulty)
    if "sleep" in fault:
        monkeypatch.setattr(processes, "START_SECONDS", 1)
    assert_runs_here(reason)


@pytest.mark.faults
@pytest.mark.systems
def test_in_a_pool_the_run_stays_in_its_process_and_says_so():
    Path("script.py").write_text(f"""
import multiprocessing, almsim

def study(seed):
    return int(almsim.run({ZTEST!r}, seed=seed)["summary"]["done"].sum())

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        print(pool.map(study, [0, 1]))
""")
    with started("script.py") as host:
        printed, errors = host.communicate(timeout=600)
    assert printed == "[100, 100]\n"
    assert "multiprocessing.Pool" in errors and "Running in this process instead" in errors


@pytest.mark.faults
@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_a_scheduler_that_dies_or_freezes_is_an_error(fault, monkeypatch):
    with connect(Cluster(workers=1)) as executor:
        assert run_all(executor, lambda batch, _: batch.upper(), ["a"]) == ["A"]
        (scheduler,) = (each for each in psutil.Process().children() if "be_scheduler" in " ".join(each.cmdline()))
        monkeypatch.setattr(workers, "ANSWER_SECONDS", 1)
        getattr(scheduler, fault)()
        with pytest.raises(almsim.ClusterError, match="scheduler"):
            run_all(executor, lambda batch, _: batch.upper(), ["b"])
    assert not scheduler.is_running()
