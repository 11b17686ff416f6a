"""Running batches: in this process, or through a Dask client."""

import contextlib
import pickle
import queue
import sys
import time
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol

import cloudpickle
from threadpoolctl import ThreadpoolController

from almsim.errors import AlmsimError, ClusterError
from almsim.provenance import build

# A task takes a batch, and a function that tells it whether to stop early.
Task = Callable[[Any, Callable[[], bool]], Any]


class Executor(Protocol):
    def slots(self) -> int:
        """How many batches can run at once."""

    def submit(self, task: Task, batch: Any) -> None: ...

    def collect(self, should_stop: Callable[[], bool]) -> tuple[Any, Any] | None:
        """A finished batch and its outcome, or None if none comes within a moment."""

    def cancel(self) -> None: ...


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries is slow, so it is repeated only after an import."""
    return ThreadpoolController()


class SerialExecutor:
    def __init__(self) -> None:
        self._queue: deque[tuple[Task, Any]] = deque()

    def slots(self) -> int:
        return 1

    def submit(self, task: Task, batch: Any) -> None:
        self._queue.append((task, batch))

    def collect(self, should_stop: Callable[[], bool]) -> tuple[Any, Any] | None:
        if should_stop() or not self._queue:
            return None
        task, batch = self._queue.popleft()
        # One BLAS thread, as on workers: the order of a sum must not depend on the cluster.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            return batch, task(batch, should_stop)

    def cancel(self) -> None:
        self._queue.clear()


_unpickled = lru_cache(maxsize=8)(pickle.loads)


def run_on_worker(task: bytes, batch: bytes) -> bytes:
    """Bytes both ways, so that the scheduler needs neither almsim nor the user's code."""
    try:
        loaded = _unpickled(task)
        _thread_pools(len(sys.modules)).limit(limits=1)
        if (numba := sys.modules.get("numba")) and numba.config.NUMBA_NUM_THREADS > 1:
            numba.set_num_threads(1)
        return pickle.dumps(loaded(pickle.loads(batch), lambda: False))
    except ImportError as error:
        return pickle.dumps(ClusterError(f"A worker lacks a module that the experiment needs: {error}."))
    except AlmsimError as error:
        return pickle.dumps(error)


def _checked_task(expected: str) -> Callable[[bytes, bytes], bytes | str]:
    # A closure travels by value, so it runs even on a worker without almsim, however late that joins.
    def replicate(task: bytes, batch: bytes) -> bytes | str:
        import importlib

        try:
            found = importlib.import_module("almsim.provenance").build()
            if found == expected:
                return bytes(importlib.import_module("almsim.cluster.executors").run_on_worker(task, batch))
        except ImportError as error:
            return f"A worker cannot import almsim ({error})"
        return f"A worker has almsim {found}"

    return replicate


class DaskExecutor:
    """`planned` is the number of threads that an adaptive cluster can grow to; `patience` is in seconds."""

    def __init__(self, client: Any, planned: int = 0, patience: float | None = None) -> None:
        self._client, self._planned, self._patience = client, planned, patience
        self._task = _checked_task(build())
        self._pickled = lru_cache(maxsize=1)(cloudpickle.dumps)
        self._running: dict[Any, Any] = {}
        self._finished: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._threads, self._asked, self._last_staffed = 0, -float("inf"), time.monotonic()

    def slots(self) -> int:
        if time.monotonic() - self._asked > 2:
            try:
                self._threads, self._asked = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:
                raise ClusterError(f"Lost the connection to the scheduler: {error}") from error
            if self._threads:
                self._last_staffed = self._asked
            elif self._patience is not None and self._asked - self._last_staffed > self._patience:
                raise ClusterError(f"The scheduler has had no workers for {self._patience:g} s (cluster.timeout).")
        return max(self._threads, self._planned, 1)

    def submit(self, task: Task, batch: Any) -> None:
        try:
            code, work = self._pickled(task), cloudpickle.dumps(batch)
        except (pickle.PicklingError, TypeError) as error:
            raise ClusterError(f"The experiment cannot be sent to workers ({error}). Try cluster=serial.") from error
        try:
            future = self._client.submit(self._task, code, work, pure=False)
        except Exception as error:
            raise ClusterError(f"Lost the connection to the scheduler: {error}") from error
        self._running[future] = batch
        future.add_done_callback(self._fetch)

    def _fetch(self, future: Any) -> None:
        try:
            self._finished.put((future, future.result()))
        except BaseException as error:  # Cancellation is no Exception.
            self._finished.put((future, error))

    def collect(self, should_stop: Callable[[], bool]) -> tuple[Any, Any] | None:
        try:
            future, result = self._finished.get(timeout=0.2)
        except queue.Empty:
            return None
        batch = self._running.pop(future, None)
        future.release()
        if batch is None or (isinstance(result, BaseException) and should_stop()):
            return None
        if isinstance(result, BaseException):
            died = type(result).__name__ == "KilledWorker"
            cause = "Workers died repeatedly on one batch" if died else "The cluster lost a batch"
            raise ClusterError(f"{cause}: {type(result).__name__}: {str(result)[:200]}") from result
        if isinstance(result, str):
            raise ClusterError(f"{result}, and this run uses {build()}. Install the same almsim on every worker.")
        outcome = pickle.loads(result)
        if isinstance(outcome, AlmsimError):
            raise outcome
        return batch, outcome

    def cancel(self) -> None:
        running, self._running = list(self._running), {}
        for future in running:
            with contextlib.suppress(Exception):  # The scheduler may be gone.
                future.release()
