"""A real single-node SLURM on loopback. Run as root, with slurmctld, slurmd, slurm-client and munge installed."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support import ZTEST, assert_same, command, done_in, free_port, serial, started, wait_until

pytestmark = pytest.mark.slurm
RUN = [f"experiment={ZTEST}", "cluster=slurm", "cluster.host=127.0.0.1", "store=s"]


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))) or os.geteuid():
        pytest.skip("needs root and Debian's slurmctld, slurmd, slurm-client and munge")
    node, key = socket.gethostname().partition(".")[0], tmp_path / "munge.key"
    key.write_bytes(os.urandom(128))
    key.chmod(0o600)
    settings = f"""
        ClusterName=test SlurmctldHost={node}(127.0.0.1) SlurmctldPort={free_port()} SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny AuthInfo=socket={tmp_path}/munge SlurmUser=root
        StateSaveLocation={tmp_path} SlurmdSpoolDir={tmp_path} SlurmctldPidFile={tmp_path}/c.pid
        SlurmdPidFile={tmp_path}/d.pid ProctrackType=proctrack/pgid TaskPlugin=task/none MpiDefault=none
        SelectType=select/cons_tres SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides ReturnToService=2
        KillWait=2 SchedulerParameters=sched_interval=2,batch_sched_delay=0
    """.split()
    settings += [
        f"NodeName={node} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000",
        "PartitionName=all Nodes=ALL Default=YES",
    ]
    (tmp_path / "slurm.conf").write_text("\n".join(settings) + "\n")
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    files = [f"--{name}-file={tmp_path}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    with contextlib.ExitStack() as stack:
        for daemon in (
            ["munged", "-F", "-f", f"--socket={tmp_path}/munge", *files],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            stack.callback(stack.enter_context(subprocess.Popen(daemon)).terminate)
            wait_until((tmp_path / "munge").exists)
        wait_until(lambda: "idle" in subprocess.run(["sinfo"], capture_output=True, text=True).stdout, 60)
        yield


def queued():
    return subprocess.check_output(["squeue", "--noheader", "--format", "%i"], text=True).split()


def sleeping(seconds):
    return os.environ | {"ZTEST_SLEEP": str(seconds), "ZTEST_LOG": os.path.abspath("log")}


def assert_as_serial(*settings):
    wait_until(lambda: not queued(), 60)
    serial(ZTEST, *settings, "store=serial")
    assert_same("serial", "s")
    assert not list(Path().glob("almsim-logs-*"))


def test_a_run_outlasts_its_walltime_twice_over(slurm):
    result = command(*RUN, "cluster.workers=4", "cluster.job.walltime=00:01:00", "replications=250", env=sleeping(1))
    assert (result.returncode, result.stderr) == (0, "")
    lines = [line.split() for line in Path("log").read_text().splitlines()]
    assert len({line[0] for line in lines}) >= 12, "it needed three jobs of four workers"
    assert len(lines) == 500, "work was lost with a job"
    assert_as_serial("replications=250")


def test_jobs_that_wait_a_minute_are_left_to_wait(slurm):
    result = command(*RUN, "cluster.job.job_extra_directives=['--begin=now+60']", "replications=2")
    assert (result.returncode, result.stderr) == (0, "") and "Waiting: 1 job queued, 0 running" in result.stdout
    assert_as_serial("replications=2")


def test_a_job_that_is_cancelled_from_outside_is_replaced(slurm):
    with started("-m", "almsim", *RUN, "cluster.workers=4", "replications=100", env=sleeping(0.4)) as driver:
        wait_until(lambda: done_in("s"))
        subprocess.run(["scancel", *queued()], check=True)
        _, errors = driver.communicate(timeout=200)
    assert (driver.returncode, errors) == (0, "")
    assert_as_serial("replications=100")


def test_jobs_that_die_at_once_or_are_refused_stop_the_run(slurm):
    prologue = "cluster.job.job_script_prologue=['python3 -c \"import absent\" || exit 1']"
    for setting, cause in ((prologue, "No module named 'absent'"), ("cluster.job.queue=nowhere", "invalid partition")):
        result = command(*RUN, setting)
        assert result.returncode == 1 and cause in result.stderr
        wait_until(lambda: not queued(), 30)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_job_is_left_behind(slurm, name):
    with started("-m", "almsim", *RUN, "cluster.job.job_extra_directives=['--begin=now+600']") as driver:
        wait_until(lambda: len(queued()) == 8)
        driver.send_signal(signal.Signals[name])
        wait_until(lambda: not queued(), 30)
