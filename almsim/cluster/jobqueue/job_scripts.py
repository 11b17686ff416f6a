"""What a job asks of the queue, and what it runs. dask-jobqueue writes the script."""

import math
import re
from typing import Any

from almsim.cluster.dask.worker_side import RETIREMENT
from almsim.cluster.settings import LOOPBACK, ONE_THREAD, QUEUES, Cluster, security_of
from almsim.errors import ClusterError, InputError
from almsim.yaml_text import as_written

# A site's jobqueue.yaml comes first in these, and the run's own entries are added.
_ADDED_UP = ("job_script_prologue", "job_extra_directives", "worker_extra_args")


def walltime_seconds(kind: str, walltime: Any) -> float:
    """Infinite if there is none, or if it is not a time."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    if found is None:
        return math.inf
    parts = [int(part) for part in found[2].split(":")]
    units = [3600, 60, 1] if found[1] else [3600, 60, 1][-len(parts) :]
    if kind == "slurm" and units == [1]:  # It counts a bare number in minutes.
        units = [60]
    seconds = 86_400 * int(found[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    return seconds or math.inf


def retirement_margin(walltime: float) -> float:
    """Workers start no replication this long before their walltime ends."""
    return min(max(walltime / 20, min(10, walltime / 4)), 180)


def _site_settings(kind: str, job: dict[str, Any]) -> dict[str, Any]:
    import dask.config

    site = dask.config.get(f"jobqueue.{job.get('config_name', kind)}", {})
    settings = {name.replace("-", "_"): value for name, value in site.items() if value is not None}
    for name in ("walltime", "account", "project", "queue"):
        if isinstance(settings.get(name), int | float):
            settings[name] = as_written(name, settings[name], dask.config.paths)
    return settings


def _sge_requests(job: dict[str, Any], environment: str | None) -> None:
    """Left alone, dask-jobqueue asks Grid Engine for one slot and no memory."""
    from dask.utils import parse_bytes

    directives = job["job_extra_directives"]
    if job["cores"] > 1 and environment and not any(entry.startswith("-pe ") for entry in directives):
        directives.append(f"-pe {environment} {job['cores']}")
    if not re.search(r"mem\w*=|h_data=|h_rss=", " ".join([job.get("resource_spec", ""), *directives])):
        slots = job["cores"] if any(entry.startswith("-pe ") for entry in directives) else 1
        directives.append(f"-l mem_free={math.ceil(parse_bytes(job['memory']) / slots / 2**20)}M")


def job_settings(cluster: Cluster) -> dict[str, Any]:
    """dask-jobqueue's arguments: one single-threaded worker a core."""
    try:
        import dask_jobqueue  # noqa: F401  (It adds its defaults to Dask's config.)
    except ImportError as error:
        raise ClusterError(f"cluster={cluster.kind} needs dask-jobqueue: install almsim's jobqueue extra.") from error
    job = {name: value for name, value in cluster.job.items() if value is not None}
    site, environment = _site_settings(cluster.kind, job), job.pop("parallel_environment", None)
    for name in ("cores", "memory", "walltime", "queue", "account", "project", "resource_spec", "log_directory"):
        if name in site:
            job.setdefault(name, site[name])
    if not {"cores", "memory"} <= job.keys():
        raise InputError("A job needs cluster.job.cores and cluster.job.memory.")
    for name in _ADDED_UP:
        theirs, own = (_as_list(side.get(name, [])) for side in (site, job))
        job[name] = own if own[: len(theirs)] == theirs else theirs + own
    job.setdefault("processes", job["cores"])
    if cluster.kind == "sge":
        _sge_requests(job, environment)
    first = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    if (walltime := walltime_seconds(cluster.kind, job.get("walltime"))) < math.inf:
        first.append(f"export {RETIREMENT}=$(( $(date +%s) + {round(walltime - retirement_margin(walltime))} ))")
    job["job_script_prologue"] = first + job["job_script_prologue"]
    if cluster.kind == "sge" and not any(entry.startswith("-S ") for entry in job["job_extra_directives"]):
        job["job_extra_directives"].append("-S /bin/bash")  # A queue may ignore the first line, and use csh.
    if cluster.host == LOOPBACK:
        job["worker_extra_args"] += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
    return job


def _as_list(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [str(entry) for entry in value]


def job_cluster(cluster: Cluster, job: dict[str, Any]) -> Any:
    """A scheduler, and the script for a job that joins it. It submits nothing itself."""
    import dask_jobqueue

    where = {"interface": cluster.interface} if cluster.interface else {"host": cluster.host}
    dashboard = {
        "dashboard": cluster.dashboard is not None,
        "dashboard_address": f"{LOOPBACK}:{cluster.dashboard or 0}",
    }
    return getattr(dask_jobqueue, QUEUES[cluster.kind])(
        scheduler_options={**where, **dashboard, "allowed_failures": 0},
        interface=cluster.interface,
        security=security_of(cluster),
        silence_logs="critical",
        **job,
    )
