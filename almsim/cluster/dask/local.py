"""A Dask cluster on this machine.

Its scheduler and its workers are processes of their own. Dask's `LocalCluster` would run the scheduler inside the
user's program and change its environment variables, and it waits for ever for workers that cannot start.
"""

import contextlib
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from subprocess import Popen

from almsim._threads import waiting
from almsim.cluster import processes
from almsim.cluster.dask.local_processes import be_scheduler, be_worker, read_address
from almsim.cluster.dask.workers import CannotStartError, WorkerSource
from almsim.cluster.settings import Cluster


class LocalWorkers(WorkerSource):
    """Starts a scheduler and its workers in the background, and replaces workers that die. `stack` will end them all.

    Workers first import the modules in `preload`.
    """

    def __init__(self, cluster: Cluster, stack: contextlib.ExitStack, preload: Sequence[str]) -> None:
        from dask.system import CPU_COUNT

        if multiprocessing.current_process().daemon:
            raise CannotStartError("this is a worker of a multiprocessing.Pool, or another daemonic process")
        self._preload = list(preload)
        self._started: list[Popen[bytes]] = []
        try:
            self._folder = stack.enter_context(tempfile.TemporaryDirectory("", "almsim-", ignore_cleanup_errors=True))
            stack.callback(self._end_all)
            self._scheduler = self._start(be_scheduler, cluster.dashboard)
            self._workers = [self._start(be_worker, self._preload) for _ in range(cluster.workers or CPU_COUNT)]
        except OSError as error:
            raise CannotStartError(str(error)) from error

    def _start(self, role: Callable[..., None], argument: object) -> Popen[bytes]:
        self._started.append(processes.start_function(role, os.getpid(), self._folder, argument))
        return self._started[-1]

    def _end_all(self) -> None:
        for process in reversed(self._started):
            processes.end(process)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        """Wait for a condition, but no longer than a start may take."""
        deadline = time.monotonic() + processes.START_SECONDS
        while not condition() and time.monotonic() < deadline:
            with waiting():
                time.sleep(0.02)

    def scheduler_address(self) -> str:
        """Wait until the scheduler listens, and return its address."""
        self._wait_until(lambda: bool(read_address(self._folder)) or self._scheduler.poll() is not None)
        if address := read_address(self._folder):
            return address
        if self._scheduler.poll() is None:
            raise CannotStartError(f"the scheduler did not start within {processes.START_SECONDS:g} s")
        raise CannotStartError(f"the scheduler ended with {processes.describe_exit(self._scheduler.returncode)}")

    def wait_for_start(self, count_connected: Callable[[], int]) -> None:
        def alive() -> list[Popen[bytes]]:
            return [worker for worker in self._workers if worker.poll() is None]

        self._wait_until(lambda: count_connected() >= len(alive()))
        if not alive():
            raise CannotStartError(f"they ended with {processes.describe_exit(self._workers[0].returncode)}")
        if not count_connected():
            raise CannotStartError(f"none connected within {processes.START_SECONDS:g} s")
        self._workers = alive()  # If some could not start, as when memory is short, others would not either.

    def request(self, workers: int) -> None:
        """Replace the workers that have died. Their number is fixed, so `workers` has no effect."""
        for index, worker in enumerate(self._workers):
            if worker.poll() is not None:
                with contextlib.suppress(OSError):  # A run that is left without workers ends by its timeout.
                    self._workers[index] = self._start(be_worker, self._preload)
