"""Starting, joining and leaving clusters."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from almsim.cluster.base import Executor
from almsim.cluster.dask.executor import DaskExecutor
from almsim.cluster.dask.local import LocalWorkers, local_cluster
from almsim.cluster.dask.workers import Note, WorkerSource
from almsim.cluster.jobqueue.queues import start_jobs
from almsim.cluster.settings import Cluster, tls_security
from almsim.errors import AlmsimError, ClusterError

# Dask's self-profiling costs several percent of a small machine.
_LESS_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def _silence_dask(stack: ExitStack) -> None:
    """Hide the logs and warnings of Dask and its servers until `stack` closes. almsim reports failures itself."""
    for logger in map(logging.getLogger, ("distributed", "dask_jobqueue", "tornado", "asyncio", "bokeh")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="distributed|dask")


def _open_client(cluster: Cluster, stack: ExitStack, preload: Sequence[str]) -> tuple[Any, WorkerSource]:
    """Start or join the cluster, and return a Dask client and the source of its workers. `stack` will stop it."""
    from distributed import Client

    if cluster.kind == "remote":
        options = {"timeout": min(cluster.timeout or 10, 10), "security": tls_security(cluster)}
        return Client(cluster.address, set_as_default=False, **options), WorkerSource()
    if cluster.kind == "local":
        local = local_cluster(cluster, stack, preload)
        # Create the client before any worker starts. Otherwise it would wait for them, and a signal during that wait
        # would cancel their start.
        return Client(local, set_as_default=False), LocalWorkers(local, cluster.workers)
    dask_cluster, job_manager = start_jobs(cluster, stack)
    return Client(dask_cluster, set_as_default=False), job_manager


def _dask_executor(cluster: Cluster, stack: ExitStack, note: Note, preload: Sequence[str]) -> DaskExecutor:
    """Return an executor on a Dask client of almsim's own. `stack` will close the client."""
    import dask.config
    import distributed  # noqa: F401  (It must add its defaults now, or undoing the settings below would remove them.)

    _silence_dask(stack)
    stack.enter_context(dask.config.set(_LESS_MONITORING))
    try:
        client, worker_source = _open_client(cluster, stack, preload)
    except AlmsimError:
        raise
    except Exception as error:
        action = f"reach the scheduler at {cluster.address}" if cluster.address else f"start cluster={cluster.kind}"
        raise ClusterError(f"Cannot {action}: {error}") from error
    stack.callback(client.close)
    if cluster.dashboard is not None:
        note(f"Dashboard: {client.dashboard_link}")
    return DaskExecutor(client, worker_source, note, cluster.timeout)


@contextmanager
def connect(
    cluster: Cluster, client: Any = None, note: Note = print, preload: Sequence[str] = ()
) -> Iterator[Executor]:
    """Provide an executor on the user's Dask `client`, or without one, on the cluster that the settings describe.

    On leaving, only what was started here is stopped. Workers may still be starting when the executor is provided.
    Local workers first import the modules in `preload`. `note` receives messages for the user.
    """
    with ExitStack() as stack:
        if client is not None:
            yield stack.enter_context(closing(DaskExecutor(client, WorkerSource(), note)))
        elif cluster.kind == "serial":
            yield Executor()
        else:
            yield stack.enter_context(closing(_dask_executor(cluster, stack, note, preload)))
