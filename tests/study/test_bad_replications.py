import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from tests.support import ZTEST, command, serial, started, stored, wait_until


@pytest.mark.parametrize(
    ("fault", "settings", "cause"),
    [
        ("abort", ["cluster.workers=2"], "killed its process (SIGABRT)"),
        ("hang", ["cluster.workers=1", "time_limit=1"], "ran past time_limit=1 s"),
        pytest.param(
            "abort", ["cluster=serial", "time_limit=60"], "killed its process (SIGABRT)", marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.faults
def test_one_failure_among_100(fault, settings, cause):
    result = command(f"experiment={ZTEST}", *settings, "store=s", env=os.environ | {"ZTEST_FAULT": fault})
    assert (result.returncode, result.stderr) == (0, "")
    assert (
        f"1 replication failed, and the figures leave it out. it {cause} (effect=0.2 replication=37)" in result.stdout
    )
    serial(ZTEST, "store=clean")
    found, clean = stored("s")["mean"], stored("clean")["mean"]
    assert (found == clean).sum() == 99 and found.sel(effect=0.2)[37].isnull()


@pytest.mark.faults
def test_a_serial_crash_is_named():
    result = command(f"experiment={ZTEST}", "cluster=serial", env=os.environ | {"ZTEST_FAULT": "abort"})
    assert result.returncode and "Replication 37 of effect=0.2 was running when the process died" in result.stderr


@pytest.mark.slow  # It has to wait until the replication is overdue.
@pytest.mark.parametrize("cluster", ["serial", "local"])
def test_a_hang_is_named_and_cannot_hold_up_sigterm(cluster):
    env = os.environ | {"ZTEST_FAULT": "hang"}
    with (
        Path("out").open("w") as out,
        started("-m", "almsim", f"experiment={ZTEST}", f"cluster={cluster}", env=env, stdout=out) as driver,
    ):
        wait_until(lambda: "Replication 37 of effect=0.2 has been running for" in Path("out").read_text())
        driver.send_signal(signal.SIGTERM)
        assert driver.wait(60)  # The replication would take ten minutes.


def test_a_failure_names_its_cell_and_line_and_warnings_are_counted(monkeypatch, capsys):
    monkeypatch.setenv("ZTEST_FAULT", "raise")
    line = 1 + [("on purpose" in text) for text in Path(ZTEST).with_suffix(".py").read_text().splitlines()].index(True)
    failures = serial(ZTEST).attrs["runs"][0]["failures"]
    assert failures == [f"ZeroDivisionError: on purpose (effect=0 replication=7; ztest.py, line {line}, in replicate)"]
    monkeypatch.setenv("ZTEST_FAULT", "warn")
    assert main([f"experiment={ZTEST}", "cluster=serial", "seed=1"]) == 0
    assert "Replications raised RuntimeWarning 10 times, first: odd sample" in capsys.readouterr().out


def test_a_run_in_which_everything_failed_says_so(capsys):
    assert main([f"experiment={ZTEST}", "cluster=serial", "design.n=0"]) == 1
    assert "Every replication failed (100). ZeroDivisionError" in capsys.readouterr().err
    with pytest.warns(almsim.AlmsimWarning, match="Every replication failed"):
        serial(ZTEST, "design.n=0")


@pytest.mark.faults
def test_a_damaged_cache_is_rebuilt_or_done_without(tmp_path):
    script = "import almsim; print(almsim.simulate(almsim.Params(1, 0.1, 0.1, 3, 3), 5, 0).tolist())"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def simulated():
        return subprocess.check_output([sys.executable, "-c", script], env=env, text=True, stderr=subprocess.STDOUT)

    expected, files = simulated(), sorted((tmp_path / "cache").rglob("*.nb?"))
    assert len(files) == 4
    garbled = bytearray(files[0].read_bytes())
    garbled[len(garbled) // 3] ^= 0xFF
    files[0].write_bytes(garbled)
    files[2].write_bytes(files[2].read_bytes()[:50])
    files[3].unlink()
    files[3].mkdir()  # It can be neither read nor written.
    assert simulated() == expected and files[0].read_bytes() != garbled


@pytest.mark.faults
def test_of_processes_that_miss_the_cache_together_one_compiles(tmp_path):
    script = (
        "import almsim; from almsim.alm.recursion import run_forward;"
        "almsim.simulate(almsim.Params(1, 0.1, 0.1, 3, 3), 5, 0); print(len(run_forward.dispatcher.stats.cache_misses))"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with started("-c", script, env=env) as one, started("-c", script, env=env) as other:
        assert sorted(process.communicate()[0].strip() for process in (one, other)) == ["0", "1"]
