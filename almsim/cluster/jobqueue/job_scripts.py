"""What a job asks of the queue, and what it runs. dask-jobqueue writes the script."""

import math
import re
import signal
from types import ModuleType
from typing import Any

from almsim.cluster.dask.worker_side import RETIREMENT_VARIABLE
from almsim.cluster.settings import LOOPBACK, ONE_THREAD, QUEUES, Cluster, tls_security
from almsim.errors import ClusterError, InputError
from almsim.yaml_text import as_written

# The site's jobqueue.yaml gives these, unless the run does.
_SITE_DEFAULTS = ("cores", "memory", "walltime", "queue", "account", "project", "resource_spec", "log_directory")
# These are lists. The site's entries come first, and the run's are appended, unless they begin with the site's.
_LIST_SETTINGS = ("job_script_prologue", "job_extra_directives", "worker_extra_args")


def walltime_seconds(kind: str, walltime: Any) -> float:
    """Convert a walltime to seconds. It is infinite if it is missing, zero or not a time.

    The forms are [[HOURS:]MINUTES:]SECONDS and DAYS-HOURS[:MINUTES[:SECONDS]]. For SLURM a bare number is minutes.
    """
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    if match is None:
        return math.inf
    days, clock = match.groups()
    parts = [int(part) for part in clock.split(":")]
    units = [3600, 60, 1] if days else [3600, 60, 1][-len(parts) :]
    if kind == "slurm" and units == [1]:
        units = [60]
    seconds = 86_400 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    return seconds or math.inf


def retirement_margin(walltime: float) -> float:
    """Return how many seconds before the end of their walltime workers stop starting replications.

    It is 5% of the walltime, but from 10 s to 3 minutes, and never more than a quarter.
    """
    return min(max(walltime / 20, min(10, walltime / 4)), 180)


def _site_settings(kind: str, job: dict[str, Any]) -> dict[str, Any]:
    """Return the settings for this kind of queue in Dask's config, which includes the site's jobqueue.yaml."""
    import dask.config

    site = dask.config.get(f"jobqueue.{job.get('config_name', kind)}", {})
    settings = {name.replace("-", "_"): value for name, value in site.items() if value is not None}
    for name in ("walltime", "account", "project", "queue"):
        if isinstance(settings.get(name), int | float):
            settings[name] = as_written(name, settings[name], dask.config.paths)
    return settings


def _add_sge_directives(job: dict[str, Any], parallel_environment: str | None) -> None:
    """Ask Grid Engine for the job's slots, memory and shell, except where the site or the user already does.

    dask-jobqueue alone would ask for one slot and no memory.
    """
    from dask.utils import parse_bytes

    directives = job["job_extra_directives"]

    def has_option(option: str) -> bool:
        return any(directive.startswith(f"{option} ") for directive in directives)

    if job["cores"] > 1 and parallel_environment and not has_option("-pe"):
        directives.append(f"-pe {parallel_environment} {job['cores']}")
    if not re.search(r"mem\w*=|h_data=|h_rss=", " ".join([job.get("resource_spec", ""), *directives])):
        slots = job["cores"] if has_option("-pe") else 1  # Memory is reserved per slot.
        directives.append(f"-l mem_free={math.ceil(parse_bytes(job['memory']) / slots / 2**20)}M")
    if not has_option("-S"):
        directives.append("-S /bin/bash")  # A queue may ignore the script's first line, and use csh.


def load_jobqueue() -> ModuleType:
    """Import dask-jobqueue, and undo its handler for Ctrl-C, which would end the calling program."""
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def job_settings(cluster: Cluster) -> dict[str, Any]:
    """Return dask-jobqueue's arguments, from the run's settings and the site's. A job has one worker for each core."""
    try:
        load_jobqueue()  # It adds its defaults to Dask's config.
    except ImportError as error:
        raise ClusterError(f"cluster={cluster.kind} needs dask-jobqueue: install almsim's jobqueue extra.") from error
    job = {name: value for name, value in cluster.job.items() if value is not None}
    parallel_environment = job.pop("parallel_environment", None)
    site = _site_settings(cluster.kind, job)
    job = {name: site[name] for name in _SITE_DEFAULTS if name in site} | job
    if not {"cores", "memory"} <= job.keys():
        raise InputError("A job needs cluster.job.cores and cluster.job.memory.")
    for name in _LIST_SETTINGS:
        from_site, from_run = _as_list(site.get(name, [])), _as_list(job.get(name, []))
        job[name] = from_run if from_run[: len(from_site)] == from_site else from_site + from_run
    job.setdefault("processes", job["cores"])
    if cluster.kind == "sge":
        _add_sge_directives(job, parallel_environment)
    exports = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    if (walltime := walltime_seconds(cluster.kind, job.get("walltime"))) < math.inf:
        working_seconds = round(walltime - retirement_margin(walltime))
        exports.append(f"export {RETIREMENT_VARIABLE}=$(( $(date +%s) + {working_seconds} ))")
    job["job_script_prologue"] = exports + job["job_script_prologue"]
    if cluster.host == LOOPBACK:
        job["worker_extra_args"] += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
    return job


def _as_list(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [str(entry) for entry in value]


def job_cluster(cluster: Cluster, job: dict[str, Any]) -> Any:
    """Start dask-jobqueue's cluster, for its scheduler and its job script. It submits no jobs: `JobManager` does."""
    options: dict[str, Any] = {"interface": cluster.interface} if cluster.interface else {"host": cluster.host}
    options["dashboard"] = cluster.dashboard is not None
    options["dashboard_address"] = f"{LOOPBACK}:{cluster.dashboard or 0}"
    options["allowed_failures"] = 0  # almsim itself retries a batch whose worker died.
    cluster_class = getattr(load_jobqueue(), QUEUES[cluster.kind])
    security = tls_security(cluster)
    return cluster_class(
        scheduler_options=options, interface=cluster.interface, security=security, silence_logs="critical", **job
    )
