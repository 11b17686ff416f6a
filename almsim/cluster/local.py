"""A Dask cluster on this machine."""

import asyncio
import contextlib
import logging
import multiprocessing
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from multiprocessing import resource_tracker
from typing import Any

from almsim.cluster.settings import LOOPBACK, ONE_THREAD, Cluster
from almsim.errors import ClusterError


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
def _standard_start_method() -> Iterator[None]:
    """Inside joblib's workers the start method is joblib's own, which a spawned process does not know."""
    method = multiprocessing.get_start_method(allow_none=True)
    if method not in (None, *multiprocessing.get_all_start_methods()):
        multiprocessing.set_start_method("spawn", force=True)
    try:
        yield
    finally:
        multiprocessing.set_start_method(method, force=True)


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

    stack.enter_context(_main_hidden())
    stack.enter_context(_standard_start_method())
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="almsim-", ignore_cleanup_errors=True))
    with _ctrl_c_deferred():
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
