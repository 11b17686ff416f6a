"""Starting, joining and leaving clusters."""

import contextlib
import logging
import os
import re
import shutil
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from typing import Any

from almsim.errors import ClusterError, InputError, unknown
from almsim.study.executors import DaskExecutor, Executor, SerialExecutor

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
KINDS = ("local", "serial", "remote", *QUEUES)
LOOPBACK = "127.0.0.1"
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA")}
# Dask's self-profiling costs several percent of a small machine.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@dataclass(frozen=True)
class Cluster:
    """Where batches run. Nothing here changes a result. conf/cluster explains each setting."""

    kind: str = "local"
    workers: int | None = None
    dashboard: int | None = None
    address: str | None = None
    timeout: float | None = None
    tls: Mapping[str, str | None] = field(default_factory=dict)
    host: str | None = None
    interface: str | None = None
    job: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("cluster", self.kind, KINDS)
        if self.kind == "remote" and not self.address:
            raise InputError("cluster=remote needs cluster.address, such as tcp://127.0.0.1:8786.")
        if self.kind in QUEUES and not (self.host or self.interface):
            raise InputError(
                f"cluster={self.kind} must listen where compute nodes can reach it: give cluster.interface "
                f"(such as ib0) or cluster.host ({LOOPBACK} on a single node)."
            )
        for name in ("queue", "account", "project", "walltime", "memory", "job_name", "resource_spec"):
            if not re.fullmatch(r"[\w.,:=@+/-]*", str(self.job.get(name) or "")):
                raise InputError(f"cluster.job.{name} may hold only letters, digits and . , : = @ + / - _")
        for name, path in self.tls.items():
            if path and not os.path.isfile(path):
                raise InputError(f"cluster.tls.{name}: there is no file {path}.")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("distributed", "dask_jobqueue", "tornado", "asyncio", "bokeh")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed|dask")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Spawned workers would run the user's script again unless it has a __main__ guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextlib.contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Workers inherit this mask, so Ctrl-C in a terminal reaches the driver alone."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would clear the mask.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _security(cluster: Cluster) -> Any:
    from distributed import Security

    if not any(cluster.tls.values()):
        return None
    roles = {
        f"tls_{role}_{part}": cluster.tls.get(part)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=cluster.tls.get("ca_file"), **roles)


def _local(cluster: Cluster, stack: contextlib.ExitStack) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    stack.enter_context(_main_hidden())
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="almsim-", ignore_cleanup_errors=True))
    with _ctrl_c_deferred():
        local = LocalCluster(
            n_workers=cluster.workers or CPU_COUNT,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:{cluster.dashboard or 0}",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": cluster.dashboard is not None},
            dashboard=False,
            silence_logs=logging.CRITICAL + 1,
            local_directory=scratch,
            memory_limit=0,
            env=ONE_THREAD,
        )
        return stack.enter_context(local)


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
        security=_security(cluster),
        silence_logs="critical",
        **job,
    )


@contextlib.contextmanager
def connect(cluster: Cluster, client: Any = None, note: Callable[[str], None] = print) -> Iterator[Executor]:
    """An executor on `client`, or else on `cluster`. Only what is started here is stopped here."""
    if client is not None:
        yield DaskExecutor(client)
        return
    if cluster.kind == "serial":
        yield SerialExecutor()
        return
    import dask.config
    from distributed import Client

    with _quiet(), contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        planned = 0
        try:
            if cluster.kind == "remote":
                options = {"timeout": min(cluster.timeout or 10, 10), "security": _security(cluster)}
                client = Client(cluster.address, set_as_default=False, **options)
            elif cluster.kind == "local":
                client = Client(_local(cluster, stack), set_as_default=False)
            else:
                jobs, planned = job_cluster(cluster), cluster.workers or 1
                stack.callback(_close_jobs, jobs)
                _submit_first_job(jobs)
                note(f"Submitted to {cluster.kind}. The run goes on when a job starts.")
                # Few batches are in flight at a time, so a short target makes them ask for every worker.
                jobs.adapt(minimum=1, maximum=planned, target_duration="100ms", wait_count=30)
                client = Client(jobs, set_as_default=False)
        except ClusterError:
            raise
        except Exception as error:
            what = f"reach the scheduler at {cluster.address}" if cluster.address else f"start cluster={cluster.kind}"
            raise ClusterError(f"Cannot {what}: {error}") from error
        stack.enter_context(contextlib.closing(client))
        if cluster.dashboard is not None:
            note(f"Dashboard: {client.dashboard_link}")
        yield DaskExecutor(client, planned, cluster.timeout)


def _close_jobs(jobs: Any) -> None:
    # After a refused job, Dask's last step of closing asserts that the job had run; at exit it would again.
    jobs.shutdown_on_close = False
    with contextlib.suppress(AssertionError):
        jobs.close()


def _submit_first_job(jobs: Any) -> None:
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
