"""Starting, joining and leaving clusters."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from almsim.cluster.executors import DaskExecutor, Executor, SerialExecutor
from almsim.cluster.local import local_cluster
from almsim.cluster.queues import close_jobs, job_cluster, submit_first_job
from almsim.cluster.settings import Cluster, security_of
from almsim.errors import ClusterError

# Dask's self-profiling costs several percent of a small machine.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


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
                options = {"timeout": min(cluster.timeout or 10, 10), "security": security_of(cluster)}
                client = Client(cluster.address, set_as_default=False, **options)
            elif cluster.kind == "local":
                client = Client(local_cluster(cluster, stack), set_as_default=False)
            else:
                jobs, planned = job_cluster(cluster), cluster.workers or 1
                stack.callback(close_jobs, jobs)
                submit_first_job(jobs)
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
