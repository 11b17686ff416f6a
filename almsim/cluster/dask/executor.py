"""Running batches through a Dask client.

almsim pickles tasks, batches and outcomes itself, and hands Dask only bytes. The scheduler then needs neither almsim
nor the user's code.
"""

import asyncio
import contextlib
import itertools
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from almsim import provenance
from almsim._threads import waiting
from almsim.cluster.base import Executor, LostBatch, Task
from almsim.cluster.dask.worker_side import fetch
from almsim.cluster.dask.workers import (
    CannotStartError,
    Note,
    WorkerMonitor,
    WorkerSource,
    ask_scheduler,
    scheduler_errors,
)
from almsim.cluster.pickling import dumps
from almsim.errors import AlmsimError, AlmsimWarning, ClusterError

# A shared value up to this size travels with every batch. A larger one is sent to each worker once.
MAX_INLINE_BYTES = 4096
# Only the versions of these can change the result of a replication.
_NUMERICAL_PACKAGES = ("python", "numpy", "scipy", "numba", "arch", "pandas")


@dataclass(frozen=True)
class _Reference:
    """Takes the place of a shared value in a batch. When a worker unpickles it, it becomes `load(argument)`."""

    load: Callable[[Any], Any]
    argument: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return self.load, (self.argument,)


@cache
def _worker_function(driver_build: str) -> Callable[[bytes], bytes | str]:
    """Return the function that Dask calls on a worker for each batch.

    It returns the pickled outcome, or a message if the worker's almsim is not the driver's. Being a closure, it is
    pickled with its code, so it runs even on a worker without almsim, however late that worker joins.
    """

    def replicate(work: bytes) -> bytes | str:
        import importlib

        try:
            worker_build = importlib.import_module("almsim.provenance").build()
            if worker_build == driver_build:
                return bytes(importlib.import_module("almsim.cluster.dask.worker_side").run_on_worker(work))
        except ImportError as error:
            return f"A worker cannot import almsim ({error})"
        return f"A worker has almsim {worker_build}"

    return replicate


def _pickled(value: Any) -> bytes:
    try:
        return dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise ClusterError(f"The experiment cannot be sent to workers ({error}). Try cluster=serial.") from error


def _warn_if_different(worker: dict[str, str], driver: dict[str, str]) -> None:
    """Warn if a worker's numerical libraries have other versions than the driver's."""
    if different := [name for name in _NUMERICAL_PACKAGES if worker[name] != driver[name]]:
        listed = ", ".join(f"{name} {worker[name]} (here {driver[name]})" for name in different)
        message = f"A worker has {listed}, so its last digits may differ. The store records both."
        warnings.warn(message, AlmsimWarning, stacklevel=3)


class DaskExecutor(Executor):
    """Runs batches on the workers of a Dask client. `note` and `timeout` are those of `WorkerMonitor`.

    A batch is a Dask future. When it finishes, the client's own thread downloads its result into `_downloaded`,
    and `collect` takes it from there.
    """

    is_serial = False

    def __init__(self, client: Any, source: WorkerSource, note: Note, timeout: float | None = None) -> None:
        super().__init__()
        self._client = client
        self._source = source
        self._monitor = WorkerMonitor(self._threads_by_worker, source, note, timeout)
        self._ready: Executor | None = None
        # These two make keys unique on a scheduler that other runs may be using.
        self._run_id = uuid.uuid4().hex
        self._counter = itertools.count()
        self._shared_tasks: dict[Task, _Reference] = {}
        self._running: dict[Any, tuple[Any, Any]] = {}  # for each future, its batch and its download
        self._downloaded: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()

    def close(self) -> None:
        """Remove the shared values from the scheduler."""
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            set_metadata = self._client.scheduler.set_metadata
            self._client.sync(set_metadata, keys=["almsim", self._run_id], value=None, callback_timeout=2)

    def _threads_by_worker(self) -> dict[str, int]:
        return dict(ask_scheduler(self._client, self._client.nthreads))

    def when_ready(self) -> Executor:
        if self._ready is None:
            try:
                self._source.wait_for_start(lambda: len(self._threads_by_worker()))
                self._ready = self
            except CannotStartError as error:
                self._ready = error.fall_back()
        return self._ready

    def request_workers(self, workers: int) -> None:
        self._source.request(workers)

    def slots(self) -> int:
        return max(self._monitor.threads(), 1)

    def broadcast(self, value: Any) -> _Reference:
        data = _pickled(value)
        return _Reference(pickle.loads, data) if len(data) <= MAX_INLINE_BYTES else self._upload(data)

    def _upload(self, data: bytes) -> _Reference:
        """Leave a pickled value with the scheduler, from which each worker fetches it once."""
        key = ("almsim", self._run_id, str(next(self._counter)))
        ask_scheduler(self._client, lambda: self._client.set_metadata(list(key), data))
        return _Reference(fetch, key)

    def submit(self, task: Task, batches: Sequence[Any]) -> None:
        if task not in self._shared_tasks:  # However small it is, so that a worker unpickles it only once.
            self._shared_tasks[task] = self._upload(_pickled(task))
        work = [_pickled((self._shared_tasks[task], batch)) for batch in batches]
        keys = [f"replicate-{self._run_id}-{next(self._counter)}" for _ in work]
        with scheduler_errors():
            futures = self._client.map(_worker_function(provenance.build()), work, key=keys)
        for future, batch in zip(futures, batches, strict=True):
            download = asyncio.run_coroutine_threadsafe(self._download(future), self._client.loop.asyncio_loop)
            self._running[future] = batch, download

    async def _download(self, future: Any) -> None:
        """Wait for a future, and queue its result or its error."""
        try:
            result = await future
        except BaseException as error:  # A cancelled future raises an error that is not an Exception.
            result = error
        self._downloaded.put((future, result))

    def collect(self, should_stop: Callable[[], bool]) -> list[tuple[Any, Any]]:
        downloaded = []
        with waiting(), contextlib.suppress(queue.Empty):
            downloaded.append(self._downloaded.get(timeout=0.2))
            while True:
                downloaded.append(self._downloaded.get_nowait())
        outcomes = []
        for future, result in downloaded:
            if future in self._running:  # It has not been cancelled.
                batch, _ = self._running.pop(future)
                outcomes.append((batch, self._outcome(result)))
                future.release()
        return outcomes

    def _outcome(self, result: Any) -> Any:
        """Turn a future's result into the batch's outcome, or raise the error that it stands for."""
        from distributed import KilledWorker

        if isinstance(result, KilledWorker):
            return LostBatch()
        if isinstance(result, BaseException):
            raise ClusterError(f"The cluster lost a batch: {type(result).__name__}: {str(result)[:200]}") from result
        if isinstance(result, str):  # See `_worker_function`.
            build = provenance.build()
            raise ClusterError(f"{result}, and this run uses {build}. Install the same almsim on every worker.")
        outcome, versions = pickle.loads(result)
        if isinstance(outcome, AlmsimError):
            raise outcome
        if versions not in self.versions:
            self.versions.append(versions)
            _warn_if_different(versions, provenance.versions())
        return outcome

    def call_on_workers(self, question: Callable[[], Any]) -> list[Any] | None:
        pickled_question = _pickled(question)

        def answer() -> bytes:
            return pickle.dumps(pickle.loads(pickled_question)())

        async def ask_all() -> Any:
            return await self._client.run(answer, on_error="ignore")

        try:
            answers = self._client.sync(ask_all, callback_timeout=2)
        except Exception:
            return None
        return [pickle.loads(data) for data in answers.values()]

    def cancel(self) -> None:
        for future, (_, download) in self._running.items():
            with contextlib.suppress(Exception):  # The scheduler may be gone.
                download.cancel()
                future.release()
        self._running.clear()
