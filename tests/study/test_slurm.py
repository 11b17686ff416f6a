"""A real single-node SLURM on loopback. Run as root, with slurmctld, slurmd, slurm-client and munge installed."""

import contextlib
import os
import shutil
import socket
import subprocess

import pytest

from tests.support import ZTEST, assert_same, command, free_port, serial, wait_until

SETTINGS = ["design.market=dax", "design.n=500", "replications=100"]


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
    """.split()
    settings += [
        f"NodeName={node} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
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


@pytest.mark.slurm
def test_a_study_on_slurm(slurm, tmp_path):
    jobs = [
        "cluster=slurm",
        "cluster.host=127.0.0.1",
        "cluster.workers=2",
        "cluster.job.cores=1",
        "cluster.job.memory=1GB",
    ]
    result = command("experiment=nullsize", *SETTINGS, *jobs, "cluster.timeout=90", "store=queued")
    assert (result.returncode, result.stderr) == (0, "")
    wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"]), 60)
    serial("nullsize", *SETTINGS, "store=serial")
    assert_same("serial", "queued")

    slow = os.environ | {"ZTEST_SLEEP": "0.05", "ZTEST_LOG": str(tmp_path / "log")}
    assert command(f"experiment={ZTEST}", *jobs, "replications=400", env=slow).returncode == 0
    assert len({line.split()[0] for line in (tmp_path / "log").read_text().splitlines()}) >= 2, "it did not scale up"
    refused = command(f"experiment={ZTEST}", *jobs, "cluster.job.queue=nowhere", "seed=1")
    assert refused.returncode == 1 and "invalid partition" in refused.stderr and refused.stderr.count("\n") == 1
