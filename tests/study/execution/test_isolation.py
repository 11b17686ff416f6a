"""A replication that crashes or hangs is named, and costs no other replication."""

import os
import re
import signal
from pathlib import Path

import pytest

from tests.support import ON_WINDOWS, ZTEST, command, needs_signals, serial, started, stored, wait_until

ABORTED = r"killed its process \(exit status (3|0xC0000409)\)" if ON_WINDOWS else r"killed its process \(SIGABRT\)"


@pytest.mark.parametrize(
    ("fault", "settings", "cause"),
    [
        ("abort", ["cluster.workers=2"], ABORTED),
        ("hang", ["cluster.workers=1", "time_limit=1"], "ran past time_limit=1 s"),
        pytest.param("abort", ["cluster=serial", "time_limit=60"], ABORTED, marks=pytest.mark.slow),
    ],
)
@pytest.mark.faults
@pytest.mark.systems
def test_one_failure_among_100(fault, settings, cause):
    result = command(f"experiment={ZTEST}", *settings, "store=s", env=os.environ | {"ZTEST_FAULT": fault})
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(rf"1 replication failed, .* leave it out. it {cause} \(effect=0.2 replication=37\)", result.stdout)
    serial(ZTEST, "store=clean")
    result, clean = stored("s")["mean"], stored("clean")["mean"]
    assert (result == clean).sum() == 99 and result.sel(effect=0.2)[37].isnull()


@pytest.mark.faults
@pytest.mark.systems
def test_a_serial_crash_is_named():
    result = command(f"experiment={ZTEST}", "cluster=serial", env=os.environ | {"ZTEST_FAULT": "abort"})
    assert result.returncode and "Replication 37 of effect=0.2 was running when the process died" in result.stderr


@pytest.mark.slow  # It has to wait until the replication is overdue.
@needs_signals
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
