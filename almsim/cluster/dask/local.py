"""A Dask cluster on this machine."""

import asyncio
import contextlib
import logging
import tempfile
from collections.abc import Sequence
from typing import Any

from almsim.cluster.dask.spawning import ctrl_c_deferred, main_hidden, standard_start_method
from almsim.cluster.settings import LOOPBACK, ONE_THREAD, Cluster
from almsim.errors import ClusterError


class Starting:
    """Workers start while the driver goes on, until it first wants one."""

    def __init__(self, local: Any, workers: int | None) -> None:
        from dask.system import CPU_COUNT

        local.scale(workers or CPU_COUNT)
        self._started = asyncio.run_coroutine_threadsafe(_workers_started(local), local.loop.asyncio_loop)

    def want(self, workers: int) -> None:
        try:
            self._started.result()
        except Exception as error:
            raise ClusterError(f"Cannot start cluster=local: {error}") from error

    def check(self) -> str:
        return ""


def local_cluster(cluster: Cluster, stack: contextlib.ExitStack, preload: Sequence[str]) -> Any:
    from distributed import LocalCluster

    stack.enter_context(main_hidden())
    stack.enter_context(standard_start_method())
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="almsim-", ignore_cleanup_errors=True))
    with ctrl_c_deferred():
        local = LocalCluster(
            n_workers=0,  # They start later, when a signal can still find the cluster and close it.
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:{cluster.dashboard or 0}",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": cluster.dashboard is not None, "allowed_failures": 0},
            dashboard=False,
            silence_logs=logging.CRITICAL + 1,
            local_directory=scratch,
            memory_limit=0,
            env=ONE_THREAD,
            preload=list(preload),
        )
        stack.enter_context(local)
    stack.callback(_stop_workers, local)
    return local


async def _workers_started(local: Any) -> None:
    """A signal cancels what is being awaited, and a cluster whose start was cancelled cannot be closed."""
    await asyncio.shield(local._correct_state())


def _stop_workers(local: Any) -> None:
    """Dask would wait several seconds for a replication whose result no one wants any more."""

    async def stop() -> None:
        await _workers_started(local)
        await asyncio.gather(*(nanny.close(timeout=0.5) for nanny in local.workers.values()), return_exceptions=True)

    with contextlib.suppress(Exception):
        local.sync(stop)
