"""Workers as the jobs of a queue."""

import contextlib
import shutil
from typing import Any

from almsim.cluster.settings import LOOPBACK, ONE_THREAD, QUEUES, Cluster, security_of
from almsim.errors import ClusterError


def job_cluster(cluster: Cluster) -> Any:
    """A dask-jobqueue cluster with no jobs yet: one single-threaded worker a core."""
    try:
        import dask_jobqueue
    except ImportError as error:
        raise ClusterError(f"cluster={cluster.kind} needs dask-jobqueue: install almsim's jobqueue extra.") from error
    job = {name: value for name, value in cluster.job.items() if value is not None}
    exports = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    job["job_script_prologue"] = [*exports, *job.get("job_script_prologue", [])]
    job.setdefault("processes", job["cores"])
    where = {"interface": cluster.interface} if cluster.interface else {"host": cluster.host}
    if cluster.host == LOOPBACK:
        own = ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
        job["worker_extra_args"] = [*job.get("worker_extra_args", []), *own]
    scheduler = {
        **where,
        "dashboard": cluster.dashboard is not None,
        "dashboard_address": f"{LOOPBACK}:{cluster.dashboard or 0}",
    }
    return getattr(dask_jobqueue, QUEUES[cluster.kind])(
        scheduler_options=scheduler,
        interface=cluster.interface,
        security=security_of(cluster),
        silence_logs="critical",
        **job,
    )


def close_jobs(jobs: Any) -> None:
    # After a refused job, Dask's last step of closing asserts that the job had run; at exit it would again.
    jobs.shutdown_on_close = False
    with contextlib.suppress(AssertionError):
        jobs.close()


def submit_first_job(jobs: Any) -> None:
    """Here, where a refusal can be reported: adaptive scaling would only log it, and wait for ever."""
    if shutil.which(command := jobs.job_cls.submit_command) is None:
        raise ClusterError(f"There is no {command} command here: run on a node that can submit jobs.")

    async def submit() -> None:
        jobs.scale(jobs=1)
        await jobs

    try:
        jobs.sync(submit)
    except RuntimeError as error:
        reason = " ".join(str(error.__cause__ or error).rpartition("stderr:")[2].split())
        raise ClusterError(f"{command} refused the job: {reason}") from error
