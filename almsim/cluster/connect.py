"""Starting, joining and leaving clusters."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from almsim.cluster.base import Executor
from almsim.cluster.dask.executor import DaskExecutor, Staffing
from almsim.cluster.dask.local import Starting, local_cluster
from almsim.cluster.jobqueue.queues import start_jobs
from almsim.cluster.settings import Cluster, security_of
from almsim.errors import AlmsimError, ClusterError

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


def _client(cluster: Cluster, stack: contextlib.ExitStack, preload: Sequence[str]) -> tuple[Any, Staffing | None]:
    from distributed import Client

    if cluster.kind == "remote":
        options = {"timeout": min(cluster.timeout or 10, 10), "security": security_of(cluster)}
        return Client(cluster.address, set_as_default=False, **options), None
    if cluster.kind == "local":
        local = local_cluster(cluster, stack, preload)
        # The client comes first: it would wait for workers, and a signal then would cancel their start.
        return Client(local, set_as_default=False), Starting(local, cluster.workers)
    scheduler, jobs = start_jobs(cluster, stack)
    return Client(scheduler, set_as_default=False), jobs


@contextlib.contextmanager
def connect(
    cluster: Cluster, client: Any = None, note: Callable[[str], None] = print, preload: Sequence[str] = ()
) -> Iterator[Executor]:
    """An executor on `client`, or else on `cluster`. Only what is started here is stopped here.

    Workers may still be starting when it is given. Local ones first import the modules in `preload`.
    """
    if client is None and cluster.kind == "serial":
        yield Executor()
        return
    if client is not None:
        with contextlib.closing(DaskExecutor(client, note)) as executor:
            yield executor
        return
    import dask.config
    import distributed  # noqa: F401  (Its defaults come first, or undoing the settings below would remove them.)

    with _quiet(), contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        try:
            client, staffing = _client(cluster, stack, preload)
        except AlmsimError:
            raise
        except Exception as error:
            what = f"reach the scheduler at {cluster.address}" if cluster.address else f"start cluster={cluster.kind}"
            raise ClusterError(f"Cannot {what}: {error}") from error
        stack.enter_context(contextlib.closing(client))
        if cluster.dashboard is not None:
            note(f"Dashboard: {client.dashboard_link}")
        yield stack.enter_context(contextlib.closing(DaskExecutor(client, note, cluster.timeout, staffing)))
