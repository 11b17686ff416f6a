import os
import signal
from pathlib import Path

import dask.config
import pytest
import yaml

from almsim.cli.main import main
from almsim.cluster.jobqueue.job_scripts import job_cluster, job_settings, load_jobqueue, walltime_seconds
from almsim.cluster.settings import Cluster
from almsim.config.keywords import request_from
from tests.support import ZTEST, command, needs_shell

load_jobqueue()  # Its defaults must be in place before a test sets others.


def test_loading_dask_jobqueue_leaves_the_handler_for_ctrl_c():
    assert "dask_jobqueue" not in str(getattr(signal.getsignal(signal.SIGINT), "__module__", ""))


def script(experiment, *settings):
    cluster = request_from(experiment, ["cluster.host=127.0.0.1", *settings], {}).cluster
    with job_cluster(cluster, job_settings(cluster)) as scheduler:
        return scheduler.job_script()


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH -p short"]),
        ("pbs", ["#PBS -q short"]),
        ("sge", ["#$ -q short", "#$ -pe smp 4", "#$ -l mem_free=954M"]),
    ],
)
def test_a_job_reserves_what_it_uses_and_keeps_the_sites_settings(kind, directives):
    site = {
        f"jobqueue.{kind}.job-script-prologue": ["module load python"],
        f"jobqueue.{kind}.job-extra-directives": ["-X"],
    }
    with dask.config.set(site):
        text = script(ZTEST, f"cluster={kind}", "cluster.job.queue=short", "cluster.job.job_script_prologue=[own]")
    for part in (
        *directives,
        " -X\n",
        "module load python\nown\n",
        "OMP_NUM_THREADS=1",
        "--nthreads 1",
        "--nworkers 4",
    ):
        assert part in text
    with pytest.raises(ValueError, match=r"cluster\.job\.queue"):
        Cluster(kind, host="127.0.0.1", job={"queue": "short\nrm -r data"})


def test_times_and_accounts_stay_as_written(monkeypatch):
    job = "job:\n  walltime: 12:00:00\n  account: 2024_01\n"
    Path("mine.yaml").write_text("defaults: [power]\ncluster:\n  kind: slurm\n  " + job.replace("\n", "\n  "))
    for text in (
        script("mine.yaml"),
        script(ZTEST, "cluster=slurm", "cluster.job.walltime=12:00:00", "cluster.job.account=2024_01"),
    ):
        assert "-t 12:00:00\n" in text and "-A 2024_01\n" in text
    Path("conf/cluster").mkdir(parents=True)
    Path("conf/cluster/ours.yaml").write_text("defaults: [slurm, _self_]\n" + job)
    jobs = []
    monkeypatch.setattr("almsim.cli.jobs._run_job", jobs.append)
    assert main(["-cd", "conf", "cluster=ours"]) == 0
    assert jobs[0].config["cluster"]["job"].items() >= yaml.load(job, yaml.BaseLoader)["job"].items()


def test_walltimes():
    seconds = [walltime_seconds("slurm", text) for text in ("90", "1:30", "01:00:00", "1-2", "2-00:30", "UNLIMITED")]
    assert seconds == [5400, 90, 3600, 93_600, 174_600, float("inf")] and walltime_seconds("sge", "90") == 90


@needs_shell
def test_a_refused_job_is_reported_and_leaves_nothing(tmp_path):
    Path("sbatch").write_text("#!/bin/sh\necho no such partition >&2\nexit 1\n")
    Path("sbatch").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = command(f"experiment={ZTEST}", "cluster=slurm", "cluster.host=127.0.0.1", env=env)
    assert (result.returncode, result.stderr) == (1, "Error: sbatch refused the job: no such partition\n")
    assert os.listdir() == ["sbatch"]
