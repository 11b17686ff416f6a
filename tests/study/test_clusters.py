import datetime
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

import almsim
from almsim.cluster import executors
from almsim.cluster.queues import job_cluster
from almsim.cluster.settings import Cluster
from tests.support import (
    ROOT,
    ZTEST,
    assert_same,
    command,
    free_port,
    scheduler_and_workers,
    serial,
    started,
    stored,
    wait_until,
)


def test_a_remote_cluster_survives_a_killed_worker_and_is_left_running(tmp_path):
    log = tmp_path / "log"
    with scheduler_and_workers(tmp_path, 2) as (address, scheduler, workers):
        with Client(address) as client:
            client.wait_for_workers(2)
        remote = ["cluster=remote", f"cluster.address={address}"]
        env = os.environ | {"ZTEST_SLEEP": "0.02", "ZTEST_LOG": str(log)}
        with started(
            "-m", "almsim", f"experiment={ZTEST}", *remote, "replications=150", "batch_size=10", "store=s", env=env
        ) as driver:
            wait_until(lambda: log.exists() and f"{workers[0].pid} " in log.read_text())
            workers[0].kill()
            _, errors = driver.communicate(timeout=120)
        assert (driver.returncode, errors, scheduler.poll()) == (0, "", None)

        # The shipped example, from outside the checkout, on a worker that has never seen its file.
        shutil.copytree(ROOT / "experiments" / "gjr", "mine")
        example = command("experiment=mine/gjr.yaml", *remote, "replications=3", "design.n=500", "store=gjr")
        assert example.returncode == 0 and "rejection_rate" in example.stdout, example.stderr
        assert stored("gjr", "summary")["done"].sum() == 9
    serial(ZTEST, "replications=150", "store=clean")
    assert_same("clean", "s")
    assert not list(tmp_path.glob("node*/*"))


def test_a_users_client_stays_open_with_few_tasks_in_flight_and_one_thread(tmp_path, monkeypatch):
    in_flight, submit = [], executors.DaskExecutor.submit
    monkeypatch.setattr(
        executors.DaskExecutor,
        "submit",
        lambda self, *work: in_flight.append(len(self._running)) or submit(self, *work),
    )
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    with scheduler_and_workers(tmp_path, 1, worker_env=env) as (address, _, _), Client(address) as client:
        assert almsim.run(ZTEST, ["batch_size=1"], client=client).attrs["complete"]
        assert len(in_flight) == 100 and max(in_flight) <= 2
        threads = client.submit(lambda: [pool["num_threads"] for pool in __import__("threadpoolctl").threadpool_info()])
        assert set(threads.result()) == {1}
        monkeypatch.setattr(executors, "build", lambda: "0.0.0+other")
        with pytest.raises(almsim.ClusterError, match=r"A worker has almsim .*0\.0\.0\+other"):
            almsim.run(ZTEST, ["seed=1"], client=client)


def test_a_worker_without_almsim_is_named(tmp_path):
    (tmp_path / "hide").mkdir()
    (tmp_path / "hide" / "almsim.py").write_text("raise ModuleNotFoundError(\"No module named 'almsim'\")")
    env = os.environ | {"PYTHONPATH": str(tmp_path / "hide")}
    with (
        scheduler_and_workers(tmp_path, 1, worker_env=env) as (address, _, _),
        pytest.raises(almsim.ClusterError, match="cannot import almsim"),
    ):
        almsim.run(ZTEST, ["cluster=remote", f"cluster.address={address}"])


def test_an_unreachable_scheduler_leaves_no_store():
    with pytest.raises(almsim.ClusterError, match="Cannot reach the scheduler"):
        almsim.run(ZTEST, ["cluster=remote", f"cluster.address=tcp://127.0.0.1:{free_port()}", "cluster.timeout=1"])
    assert not Path("outputs").exists()


def write_certificate(path):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "test")]), datetime.timedelta(1)
    signed = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day).sign(key, hashes.SHA256())
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(secret + signed.public_bytes(serialization.Encoding.PEM))


def test_tls_passes_through(tmp_path):
    write_certificate(pem := tmp_path / "test.pem")
    flags = ["--tls-ca-file", pem, "--tls-cert", pem, "--tls-key", pem, "--protocol", "tls"]
    with scheduler_and_workers(tmp_path, 1, flags, "tls") as (address, _, _):
        tls = [f"cluster.tls.{name}={pem}" for name in ("ca_file", "cert", "key")]
        assert almsim.run(ZTEST, ["cluster=remote", f"cluster.address={address}", *tls]).attrs["complete"]


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(f"import almsim\nprint(int(almsim.run({ZTEST!r})['summary']['done'].sum()))")
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("100\n", "")


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH -p short"), ("pbs", "#PBS -q short"), ("sge", "#$ -q short")]
)
def test_job_scripts(kind, directive):
    with job_cluster(Cluster(kind, host="127.0.0.1", job={"cores": 4, "memory": "4GB", "queue": "short"})) as cluster:
        script = cluster.job_script()
    for part in (directive, "export OMP_NUM_THREADS=1", "--nthreads 1", "--nworkers 4", "tcp://127.0.0.1:"):
        assert part in script
    with pytest.raises(ValueError, match=r"cluster\.job\.queue"):
        Cluster(kind, host="127.0.0.1", job={"queue": "short\nrm -r data"})


def test_a_refused_job_is_reported(tmp_path):
    Path("sbatch").write_text("#!/bin/sh\necho no such partition >&2\nexit 1\n")
    Path("sbatch").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = command(f"experiment={ZTEST}", "cluster=slurm", "cluster.host=127.0.0.1", env=env)
    assert (result.returncode, result.stderr) == (1, "Error: sbatch refused the job: no such partition\n")
