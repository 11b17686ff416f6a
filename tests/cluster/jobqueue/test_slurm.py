"""A real single-node SLURM on loopback. Run as root, with slurmctld, slurmd, slurm-client and munge installed."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support import ZTEST, assert_same, command, done_in, free_port, is_listening, serial, started, wait_until

pytestmark = pytest.mark.slurm
RUN = [f"experiment={ZTEST}", "cluster=slurm", "cluster.host=127.0.0.1", "store=s"]


def start(stack, *daemon, **options):
    stack.callback(stack.enter_context(subprocess.Popen(daemon, **options)).terminate)


@pytest.fixture
def daemons(tmp_path):
    """Start munge, by which SLURM's programs trust one another. The fixture's value ends it and any other daemons."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))) or os.geteuid():
        pytest.skip("needs root and Debian's slurmctld, slurmd, slurm-client and munge")
    key = tmp_path / "munge.key"
    key.write_bytes(os.urandom(128))
    key.chmod(0o600)
    files = [f"--{name}-file={tmp_path}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    with contextlib.ExitStack() as stack:
        start(stack, "munged", "-F", "-f", f"--socket={tmp_path}/munge", *files)
        wait_until((tmp_path / "munge").exists)
        yield stack


def start_cluster(daemons, tmp_path, name, extra=""):
    """Start a cluster of one node, and return the path of its slurm.conf."""
    node, folder = socket.gethostname().partition(".")[0], tmp_path / name
    folder.mkdir()
    settings = f"""
        ClusterName={name} SlurmctldHost={node}(127.0.0.1) SlurmctldPort={free_port()} SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny AuthInfo=socket={tmp_path}/munge SlurmUser=root
        StateSaveLocation={folder} SlurmdSpoolDir={folder} SlurmctldPidFile={folder}/c.pid
        SlurmdPidFile={folder}/d.pid ProctrackType=proctrack/pgid TaskPlugin=task/none MpiDefault=none
        SelectType=select/cons_tres SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides ReturnToService=2
        KillWait=2 SchedulerParameters=sched_interval=2,batch_sched_delay=0 {extra}
    """.split()
    settings += [
        f"NodeName={node} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000",
        "PartitionName=all Nodes=ALL Default=YES",
        "PartitionName=short Nodes=ALL MaxTime=5",
    ]
    (folder / "slurm.conf").write_text("\n".join(settings) + "\n")
    env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    for daemon in ("slurmctld", "slurmd"):
        start(daemons, daemon, "-D", env=env)
    wait_until(lambda: "idle" in subprocess.run(["sinfo"], capture_output=True, text=True, env=env).stdout, 60)
    return env["SLURM_CONF"]


@pytest.fixture
def slurm(daemons, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", start_cluster(daemons, tmp_path, "home"))


@pytest.fixture
def two_clusters(daemons, tmp_path, monkeypatch):
    """The clusters "home", which is the default, and "other". They find each other through SLURM's database."""
    if not all(map(shutil.which, ("slurmdbd", "mariadbd"))) or [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("needs slurmdbd and mariadb-server, and a network of just loopback, since slurmdbd listens on all")
    sql_port, port = free_port(), free_port()
    database = ["--no-defaults", "--user=root", f"--datadir={tmp_path}/sql"]
    subprocess.run(["mariadb-install-db", *database], check=True, capture_output=True)
    listening = ["--bind-address=127.0.0.1", f"--port={sql_port}", f"--socket={tmp_path}/sql.socket"]
    start(daemons, "mariadbd", *database, *listening, "--skip-grant-tables")
    wait_until(lambda: is_listening(sql_port))
    settings = f"""
        AuthInfo=socket={tmp_path}/munge DbdHost=localhost DbdPort={port} SlurmUser=root PidFile={tmp_path}/dbd.pid
        StorageType=accounting_storage/mysql StorageHost=127.0.0.1 StoragePort={sql_port} StorageUser=root
    """
    (tmp_path / "slurmdbd.conf").write_text("\n".join(settings.split()) + "\n")
    (tmp_path / "slurmdbd.conf").chmod(0o600)
    start(daemons, "slurmdbd", "-D", env=os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf")})
    wait_until(lambda: is_listening(port))
    accounting = f"""
        AccountingStorageType=accounting_storage/slurmdbd AccountingStorageHost=127.0.0.1
        AccountingStoragePort={port} AccountingStoragePass={tmp_path}/munge
    """
    start_cluster(daemons, tmp_path, "other", accounting)
    monkeypatch.setenv("SLURM_CONF", start_cluster(daemons, tmp_path, "home", accounting))


def queued(*options):
    listing = subprocess.check_output(["squeue", *options, "--noheader", "--format", "%i"], text=True)
    return [word for word in listing.split() if word.isdecimal()]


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
    assert len(lines) == 500 + 2, "work was lost with a job"  # One of each cell is repeated, as a check.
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


def test_the_users_defaults_for_squeue_and_scancel_hide_no_job(slurm):
    defaults = {"SQUEUE_PARTITION": "short", "SQUEUE_STATES": "R", "SQUEUE_NAMES": "mine", "SCANCEL_PARTITION": "short"}
    late = "cluster.job.job_extra_directives=['--begin=now+15']"
    result = command(*RUN, late, "replications=2", env=os.environ | defaults)
    assert (result.returncode, result.stderr) == (0, "") and "Waiting: 1 job queued, 0 running" in result.stdout
    assert_as_serial("replications=2")
    never = "cluster.job.job_extra_directives=['--begin=now+600']"
    with started("-m", "almsim", *RUN, never, env=os.environ | defaults) as driver:
        wait_until(queued)
        driver.terminate()
        wait_until(lambda: not queued(), 30)


def test_a_job_that_can_never_start_stops_the_run(slurm):
    result = command(*RUN, "cluster.job.queue=short", "cluster.job.walltime=01:00:00")
    assert result.returncode == 1 and "PartitionTimeLimit" in result.stderr
    wait_until(lambda: not queued(), 30)


def test_jobs_on_another_cluster_are_watched_and_cancelled_there(two_clusters):
    # The first job of each cluster has the same number, so this one would be cancelled by mistake.
    subprocess.run(["sbatch", "--hold", "--wrap", "true"], check=True)
    bystanders = queued()
    late = "cluster.job.job_extra_directives=['--clusters=other','--begin=now+15']"
    result = command(*RUN, late, "replications=2")
    assert (result.returncode, result.stderr) == (0, "") and "Waiting: 1 job queued, 0 running" in result.stdout
    serial(ZTEST, "replications=2", "store=serial")
    assert_same("serial", "s")
    wait_until(lambda: not queued("--clusters=other"), 60)

    never = "cluster.job.job_extra_directives=['--begin=now+600']"
    with started("-m", "almsim", *RUN, never, env=os.environ | {"SBATCH_CLUSTERS": "other"}) as driver:
        wait_until(lambda: len(queued("--clusters=other")) == 8)
        driver.kill()
        wait_until(lambda: not queued("--clusters=other"), 30)
    assert len(bystanders) == 1 and queued() == bystanders
