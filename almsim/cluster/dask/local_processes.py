"""What the processes of a local cluster run: one is the scheduler, and the others are workers."""

import asyncio
import gc
import logging
import os
import shutil
import warnings
from collections.abc import Callable, Coroutine, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from almsim._paths import when_released
from almsim.cluster.processes import START_SECONDS, kill_with_children, prepare_to_run_replications, wait_for_death
from almsim.cluster.settings import DASK_LOGGERS, LESS_MONITORING, LOOPBACK

# The scheduler writes its address to this file in the cluster's temporary folder.
_ADDRESS_FILE = "address"


def read_address(folder: str) -> str | None:
    """Return the scheduler's address, or None if it does not listen yet."""
    try:
        return Path(folder, _ADDRESS_FILE).read_text()
    except (FileNotFoundError, PermissionError):  # On Windows, the second is a file that is being renamed.
        return None


def _serve(server: Callable[[], Coroutine[Any, Any, None]], preload: Sequence[str] = ()) -> None:
    """Run one of Dask's servers without its logs and warnings, and then exit, even if a replication is running."""
    gc.disable()  # Imports create many objects that live to the end. Searching them for garbage only takes time.
    for name in (*preload, "distributed"):  # The last sets the levels of its loggers.
        import_module(name)
    gc.freeze()
    gc.enable()
    import dask.config

    for name in DASK_LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module="distributed|dask")
    dask.config.set(LESS_MONITORING)
    # Dask cannot use the default event loop of Windows.
    asyncio.Runner(loop_factory=asyncio.SelectorEventLoop).run(server())
    os._exit(0)


def be_scheduler(driver: int, folder: str, dashboard: int | None) -> None:
    """Schedule until the process `driver` kills this one. If that dies first, end the workers and remove `folder`."""

    async def schedule() -> None:
        from distributed import Scheduler

        scheduler = await Scheduler(
            host=LOOPBACK,
            port=0,
            dashboard=dashboard is not None,
            dashboard_address=f"{LOOPBACK}:{dashboard or 0}",
            local_directory=folder,
            allowed_failures=0,  # almsim itself retries a batch whose worker died, and finds the replication to blame.
            worker_ttl=1e9,  # A worker that dies here closes its connection. A silent one is only busy.
        )
        partial = Path(folder, "partial")
        partial.write_text(scheduler.address)
        when_released(lambda: partial.rename(Path(folder, _ADDRESS_FILE)), START_SECONDS)
        await asyncio.to_thread(wait_for_death, driver)
        for worker in scheduler.workers.values():
            kill_with_children(worker.pid)
        shutil.rmtree(folder, ignore_errors=True)

    _serve(schedule)


def be_worker(driver: int, folder: str, preload: list[str]) -> None:
    """Import the modules in `preload`, and work for the scheduler whose address appears in `folder`."""

    async def work() -> None:
        from distributed import Worker

        while not (address := read_address(folder)):
            await asyncio.sleep(0.02)
        worker = await Worker(
            address,
            nthreads=1,
            host=LOOPBACK,
            dashboard=False,
            dashboard_address=f"{LOOPBACK}:0",
            local_directory=folder,
            memory_limit=0,
        )
        await worker.finished()

    prepare_to_run_replications(driver)
    _serve(work, preload)
