"""A Dask cluster on this machine."""

import asyncio
import contextlib
import logging
import tempfile
from collections.abc import Sequence
from typing import Any

from almsim.cluster.dask.spawning import ctrl_c_deferred, hide_main_script, use_standard_start_method
from almsim.cluster.dask.workers import WorkerSource
from almsim.cluster.settings import LOOPBACK, ONE_THREAD, Cluster
from almsim.errors import ClusterError


class LocalWorkers(WorkerSource):
    """Starts a local cluster's workers in the background, so that the driver can go on until it needs them."""

    def __init__(self, local: Any, workers: int | None) -> None:
        from dask.system import CPU_COUNT

        local.scale(workers or CPU_COUNT)
        self._started = asyncio.run_coroutine_threadsafe(_workers_started(local), local.loop.asyncio_loop)

    def request(self, workers: int) -> None:
        """Wait until the workers have started. Their number is fixed, so `workers` has no effect."""
        try:
            self._started.result()
        except Exception as error:
            raise ClusterError(f"Cannot start cluster=local: {error}") from error


def local_cluster(cluster: Cluster, stack: contextlib.ExitStack, preload: Sequence[str]) -> Any:
    """Start a scheduler on the loopback address, as yet without workers. `stack` will stop it and its workers."""
    from distributed import LocalCluster

    hide_main_script(stack)
    use_standard_start_method(stack)
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="almsim-", ignore_cleanup_errors=True))
    with ctrl_c_deferred():
        local = LocalCluster(
            n_workers=0,  # They start once `stack` holds the cluster, so that a signal cannot leave them behind.
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:{cluster.dashboard or 0}",
            worker_dashboard_address=f"{LOOPBACK}:0",
            # Dask must not retry a batch whose worker died. almsim does, and finds the replication that killed it.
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
    """Wait until the workers have started.

    A signal cancels whatever is being awaited, and a cluster whose start was cancelled cannot be closed.
    The shield keeps the cancellation from reaching the start itself.
    """
    await asyncio.shield(local._correct_state())


def _stop_workers(local: Any) -> None:
    """Stop the workers within half a second. Dask would wait longer for replications that nobody wants any more."""

    async def stop() -> None:
        await _workers_started(local)
        await asyncio.gather(*(nanny.close(timeout=0.5) for nanny in local.workers.values()), return_exceptions=True)

    with contextlib.suppress(Exception):
        local.sync(stop)
