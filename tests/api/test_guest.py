"""A call from Python leaves its program as it was, whatever else that program is doing."""

import json
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import almsim
from tests.support import ROOT, assert_same, experiment, needs_signals, started, stored, wait_until


@pytest.mark.parametrize("cluster", ["serial", pytest.param("local", marks=[pytest.mark.faults, pytest.mark.systems])])
def test_nothing_has_changed_after_a_success_an_error_or_an_interrupt(cluster):
    with started(ROOT / "tests" / "fixtures" / "host.py", cluster) as host:
        printed, errors = host.communicate(timeout=600)
    assert errors == ""
    assert json.loads(printed) == {"success": {}, "error": {}, "interrupt": {}}


class ShutdownError(Exception):
    pass


@pytest.mark.parametrize("ending", [SystemExit, ShutdownError])
def test_what_the_programs_handler_raises_is_no_failure_of_a_replication(ending):
    def handler(*_):
        raise ending

    def replicate(cell, rng):
        try:
            if cell["replication"] == 3:
                signal.raise_signal(signal.SIGTERM)
        except ShutdownError as error:
            raise RuntimeError("as a library might put it") from error
        return rng.random()

    previous = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(ending):
            almsim.run(experiment(replicate, version="1"), replications=5, batch_size=1, cluster="serial", store="s")
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert stored("s")["status"].values.tolist() == [1, 1, 1, 0, 0]


@pytest.mark.faults
@needs_signals
def test_a_program_that_handles_sigterm_outlives_it():
    script = """
import os, signal, time, almsim
from tests.support import experiment

def replicate(cell, rng):
    if not received:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(5)  # The command line would be killed after 3 s.
    return rng.random()

received = []
signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
print(almsim.run(experiment(replicate, version="1"), replications=2, cluster="serial").attrs["complete"], received)
"""
    with started("-c", script) as host:
        assert host.communicate(timeout=300) == ("True [15]\n", "")


def noisy(cell, rng):
    """It uses all that threads share: the global generator, and the warnings."""
    first = np.random.normal()  # noqa: NPY002
    time.sleep(0.002)
    warnings.warn(cell["name"], RuntimeWarning, stacklevel=1)
    return first + np.random.normal() + rng.random()  # noqa: NPY002


@pytest.mark.parametrize("cluster", ["serial", pytest.param("local", marks=pytest.mark.faults)])
def test_runs_in_several_threads_give_what_they_give_alone(cluster):
    def run(name, store, kind):
        settings = {"design": {"name": name}, "replications": 20, "batch_size": 2, "store": store}
        return almsim.run(experiment(noisy, version="1"), cluster={"kind": kind, "workers": 1}, **settings)

    def state():
        return list(warnings.filters), warnings.showwarning, dict(os.environ)

    before = state()
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(run, "abc", "abc", [cluster, cluster, "serial"]))
    assert state() == before
    for name, results in zip("abc", together, strict=True):
        assert results.attrs["runs"][0]["warnings"] == {"RuntimeWarning": {"count": 20, "first": name}}
        run(name, f"{name}-alone", "serial")
        assert_same(name, f"{name}-alone")


def test_a_long_run_lets_another_thread_finish_a_short_one():
    short_has_finished = threading.Event()

    def slow(cell, rng):
        Path("running").touch()
        if short_has_finished.wait(0.01):
            raise NotImplementedError("far enough")
        return rng.random()

    with ThreadPoolExecutor(1) as pool:
        settings = {"replications": 20_000, "batch_size": 1, "cluster": "serial", "store": "long"}
        long = pool.submit(almsim.run, experiment(slow, version="1"), **settings)
        wait_until(Path("running").exists)
        almsim.run(experiment(lambda cell, rng: rng.random()), replications=2, cluster="serial", store="short")
        short_has_finished.set()
        with pytest.raises(almsim.InputError, match="far enough"):
            long.result()


def test_another_threads_warning_is_shown_and_not_counted():
    def replicate(cell, rng):
        other = threading.Thread(target=warnings.warn, args=["the program's own"])
        other.start()
        other.join()
        return rng.random()

    with pytest.warns(UserWarning, match="the program's own"):
        results = almsim.run(experiment(replicate, version="1"), replications=2, cluster="serial")
    assert results.attrs["runs"][0]["warnings"] == {}
