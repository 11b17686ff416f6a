"""A run that is stopped, killed or out of disk space keeps its work, and can be finished."""

import itertools
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

import almsim
from tests.support import ZTEST, assert_same, done_in, dying_after, needs_signals, serial, started, stored, wait_until

RUN = ["-m", "almsim", f"experiment={ZTEST}", "replications=400", "batch_size=10", "store=s"]


SLOW = {"ZTEST_SLEEP": "0.03"}


def is_alive(process):
    try:
        return process.is_running() and process.status() != "zombie"
    except psutil.NoSuchProcess:
        return False


def finish_and_compare():
    assert serial(ZTEST, "replications=400", "store=s").attrs["complete"]
    serial(ZTEST, "replications=400", "store=clean")
    assert_same("clean", "s")


@pytest.mark.slow
def test_sigkill_at_several_moments():
    kept = 0

    def has_advanced():
        return done_in("s") > kept

    for moment in (Path("s").exists, has_advanced, lambda: Path("s/partial.tmp").exists() or has_advanced()):
        with started(*RUN, "cluster=serial", env=os.environ | SLOW) as driver:
            wait_until(moment)
            driver.kill()
        assert kept <= done_in("s") < 800
        kept = done_in("s")
    assert kept == (stored("s")["status"] == 1).sum() > 0
    assert not almsim.open_results("s").attrs["complete"]
    finish_and_compare()


@pytest.mark.faults
@pytest.mark.systems
def test_a_run_outlives_its_readers_and_after_a_kill_leaves_no_process_and_resumes():
    with started(*RUN, "cluster.workers=2", env=os.environ | {"ZTEST_SLEEP": "0.2"}) as driver:
        first = wait_until(lambda: done_in("s"), 600)
        with open("s/zarr.json", "rb"):  # Each look at the store opens its other files too.
            seen = wait_until(lambda: done_in("s") > first and done_in("s"))
        family = psutil.Process(driver.pid).children(recursive=True)
        assert driver.poll() is None and len(family) >= 3
        driver.kill()
        driver.wait()  # Otherwise `started` would end the others.
    wait_until(lambda: not any(map(is_alive, family)))
    assert seen <= done_in("s") < 800
    finish_and_compare()
    assert not list(Path("s").rglob("*.tmp"))


@pytest.mark.faults
@pytest.mark.systems
@pytest.mark.parametrize("settings", [["cluster=serial", "time_limit=500"], ["cluster.workers=1"]], ids=str)
def test_a_kill_also_ends_a_replication_that_hangs_in_compiled_code(settings):
    env = os.environ | {"ZTEST_FAULT": "hang", "ZTEST_LOG": os.path.abspath("log")}
    with started(*RUN, *settings, "design.effect=0.2", env=env) as driver:
        wait_until(lambda: Path("log").exists() and " 37\n" in Path("log").read_text(), 600)
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
        driver.wait()
        wait_until(lambda: not any(map(is_alive, family)))
    assert len(family) >= 2


@pytest.mark.parametrize(
    "name",
    ["SIGINT", *(pytest.param(each, marks=pytest.mark.slow) for each in ("SIGTERM", "SIGKILL"))],
)
@pytest.mark.faults
@needs_signals
def test_a_signal_keeps_the_work_and_leaves_no_workers(name):
    number = signal.Signals[name]
    with started(*RUN, env=os.environ | SLOW) as driver:
        seen = wait_until(lambda: done_in("s"))
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        listening = {
            each.laddr.ip for process in family for each in process.net_connections() if each.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        with pytest.raises(almsim.StoreError, match="Another run is writing"):
            serial(ZTEST, "store=s")
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        _, errors = driver.communicate(timeout=60)
    if number != signal.SIGKILL:
        assert driver.returncode == 128 + number
        assert errors == "Stopped. Finished work is kept in s; run the same command again to go on.\n"
    wait_until(lambda: not any(map(is_alive, family[1:])))
    assert done_in("s") >= seen
    finish_and_compare()


@pytest.mark.slow
@needs_signals
def test_a_signal_while_workers_start_is_a_clean_stop():
    with started("-m", "almsim", f"experiment={ZTEST}", "cluster.workers=2", "replications=1000000") as driver:
        wait_until(lambda: len(psutil.Process(driver.pid).children()) >= 3)
        driver.send_signal(signal.SIGTERM)
        assert (driver.communicate(timeout=60)[1], driver.returncode) == ("Stopped.\n", 143)


@pytest.mark.parametrize("stride", [47, pytest.param(11, marks=pytest.mark.slow)])
@pytest.mark.faults
def test_a_disk_that_fills_at_any_write_leaves_a_store_that_reads_and_resumes(monkeypatch, stride):
    """After the disk fills nothing more is written, so this is also a kill between any two files."""
    grown = ["design.effect=[0,0.2]", "design.n=[100,50]", "replications=9"]
    serial(ZTEST, *grown, "store=clean")
    serial(ZTEST, "replications=5", "store=base")
    for room in itertools.count(0, stride):
        shutil.copytree("base", store := f"s{room}")
        with dying_after(monkeypatch, room):
            try:
                serial(ZTEST, *grown, f"store={store}")
                break
            except almsim.StoreError as error:
                assert "No space left" in str(error)
        partial = stored(store)
        stored(store, "summary")
        assert done_in(store) == (partial["status"] == 1).sum() >= 10
        assert partial["mean"].notnull().where(partial["status"] == 1, True).all()
        serial(ZTEST, *grown, f"store={store}")
        assert_same("clean", store)
    assert room > 50
