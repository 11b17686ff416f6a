"""Starting, joining and leaving clusters."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from almsim._threads import shared
from almsim.cluster.base import Executor, limit_to_one_thread
from almsim.cluster.dask.executor import DaskExecutor
from almsim.cluster.dask.local import LocalWorkers
from almsim.cluster.dask.workers import CannotStartError, Note, WorkerSource
from almsim.cluster.jobqueue.queues import start_jobs
from almsim.cluster.processes import START_SECONDS
from almsim.cluster.settings import DASK_LOGGERS, LESS_MONITORING, Cluster, tls_security
from almsim.errors import AlmsimError, ClusterError


@shared
@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Hide the logs and warnings of Dask and its servers until the block ends. almsim reports failures itself."""
    import distributed  # noqa: F401  (It sets the levels of its loggers, and adds its defaults to Dask's config.)

    with ExitStack() as stack, warnings.catch_warnings():
        for logger in map(logging.getLogger, DASK_LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed|dask")
        yield


@shared
def _less_monitoring() -> Any:
    import dask.config

    return dask.config.set(LESS_MONITORING)


def _open_client(cluster: Cluster, stack: ExitStack, preload: Sequence[str]) -> tuple[Any, WorkerSource]:
    """Start or join the cluster, and return a Dask client and the source of its workers. `stack` will stop it."""
    # Local processes start first, so that they import Dask while this one does.
    local = LocalWorkers(cluster, stack, preload) if cluster.kind == "local" else None
    stack.enter_context(_quiet_dask())
    from distributed import Client

    if local:
        return Client(local.scheduler_address(), set_as_default=False), local
    if cluster.kind == "remote":
        options = {"timeout": min(cluster.timeout or 10, 10), "security": tls_security(cluster)}
        return Client(cluster.address, set_as_default=False, **options), WorkerSource()
    stack.enter_context(_less_monitoring())  # This scheduler runs in the driver.
    dask_cluster, job_manager = start_jobs(cluster, stack)
    return Client(dask_cluster, set_as_default=False), job_manager


def _has_workers_here(client: Any) -> bool:
    """Tell whether a client's workers are threads of this process, as with `Client(processes=False)`."""
    from distributed import LocalCluster

    return isinstance(client.cluster, LocalCluster) and not client.cluster.processes


def _close_client(client: Any) -> None:
    with suppress(OSError):  # It has timed out, since the scheduler does not answer.
        client.close(timeout=10)


def _dask_executor(cluster: Cluster, stack: ExitStack, note: Note, preload: Sequence[str]) -> Executor:
    """Return an executor on a Dask client of almsim's own. `stack` will close both."""
    try:
        client, worker_source = _open_client(cluster, stack, preload)
    except CannotStartError as error:
        stack.close()
        return error.fall_back()
    except AlmsimError:
        raise
    except Exception as error:
        action = f"reach the scheduler at {cluster.address}" if cluster.address else f"start cluster={cluster.kind}"
        raise ClusterError(f"Cannot {action}: {error}") from error
    stack.callback(_close_client, client)
    if cluster.dashboard is not None:
        note(f"Dashboard: {client.dashboard_link}")
    timeout = cluster.timeout or (START_SECONDS if cluster.kind == "local" else None)
    return stack.enter_context(closing(DaskExecutor(client, worker_source, note, timeout)))


@contextmanager
def connect(
    cluster: Cluster, client: Any = None, note: Note = print, preload: Sequence[str] = ()
) -> Iterator[Executor]:
    """Provide an executor on the user's Dask `client`, or without one, on the cluster that the settings describe.

    On leaving, only what was started here is stopped. Workers may still be starting: see `Executor.when_ready`.
    Local workers first import the modules in `preload`. `note` receives messages for the user.
    """
    with ExitStack() as stack:
        if client is not None:
            if _has_workers_here(client):  # A worker would set the limit too, but for good.
                stack.enter_context(limit_to_one_thread())
            yield stack.enter_context(closing(DaskExecutor(client, WorkerSource(), note)))
        elif cluster.kind == "serial":
            yield Executor()
        else:
            yield _dask_executor(cluster, stack, note, preload)
