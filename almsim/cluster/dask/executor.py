"""Running batches through a Dask client."""

import contextlib
import itertools
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle

from almsim import provenance
from almsim.cluster.base import Executor, Lost, Task
from almsim.cluster.dask.worker_side import fetch
from almsim.errors import AlmsimError, AlmsimWarning, ClusterError

# Anything larger goes to each worker once, and not with every batch.
INLINE_BYTES = 4096
# Only these can change a replication.
_NUMERICAL = ("python", "numpy", "scipy", "numba", "arch", "pandas")


class Staffing(Protocol):
    """Whatever brings workers to the scheduler."""

    def want(self, workers: int) -> None: ...

    def check(self) -> str:
        """Words on the jobs. Raises if none will ever work."""


@dataclass(frozen=True)
class _StandIn:
    """Unpickled, it is what `load` makes of `argument`."""

    load: Callable[[Any], Any]
    argument: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return self.load, (self.argument,)


def _checked_task(expected: str) -> Callable[[bytes], bytes | str]:
    # A closure travels by value, so it runs even on a worker without almsim, however late that joins.
    def replicate(work: bytes) -> bytes | str:
        import importlib

        try:
            found = importlib.import_module("almsim.provenance").build()
            if found == expected:
                return bytes(importlib.import_module("almsim.cluster.dask.worker_side").run_on_worker(work))
        except ImportError as error:
            return f"A worker cannot import almsim ({error})"
        return f"A worker has almsim {found}"

    return replicate


def _pickled(value: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise ClusterError(f"The experiment cannot be sent to workers ({error}). Try cluster=serial.") from error


@contextlib.contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ClusterError(f"Lost the connection to the scheduler: {error}") from error


class DaskExecutor(Executor):
    """`patience` is the seconds that it waits without any worker; `note` hears what it is waiting for."""

    is_serial = False

    def __init__(
        self, client: Any, note: Callable[[str], None], patience: float | None = None, staffing: Staffing | None = None
    ) -> None:
        super().__init__()
        self._client, self._note, self._patience, self._staffing = client, note, patience, staffing
        self._function = _checked_task(provenance.build())
        self._name, self._numbers = uuid.uuid4().hex, itertools.count()
        self._tasks: dict[Task, _StandIn] = {}
        self._running: dict[Any, Any] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._fetched: queue.SimpleQueue[list[tuple[Any, Any]]] = queue.SimpleQueue()
        # Several, since one may be held up by a worker that has vanished.
        self._fetchers = [threading.Thread(target=self._fetch, daemon=True) for _ in range(3)]
        for fetcher in self._fetchers:
            fetcher.start()
        self._threads, self._asked, self._last_staffed = 0, -float("inf"), time.monotonic()
        self._said, self._said_at = "", -float("inf")

    def close(self) -> None:
        for _ in self._fetchers:
            self._done.put(None)
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            self._client.sync(
                self._client.scheduler.set_metadata, keys=["almsim", self._name], value=None, callback_timeout=2
            )

    def want(self, workers: int) -> None:
        if self._staffing:
            self._staffing.want(workers)

    def slots(self) -> int:
        now = time.monotonic()
        if now - self._asked > (2 if self._threads else 0.5):
            with _connected():
                threads = self._client.nthreads()
            self._threads, self._asked = sum(threads.values()), now
            if self._threads:
                self._last_staffed = now
            self._report(len(threads), now)
        return max(self._threads, 1)

    def _report(self, workers: int, now: float) -> None:
        jobs = self._staffing.check() if self._staffing else ""
        state = f"{jobs}{workers} worker{'s' * (workers != 1)} connected"
        if not workers and self._patience is not None and now - self._last_staffed > self._patience:
            raise ClusterError(f"The scheduler has had no workers for {self._patience:g} s (cluster.timeout): {state}.")
        is_news = state != self._said and now - self._said_at > 5
        is_waiting = not workers and (jobs or now - self._last_staffed > 8)
        if (is_news and (jobs or is_waiting)) or (is_waiting and now - self._said_at > 60):
            self._said, self._said_at = state, now
            self._note(f"{'Working' if workers else 'Waiting'}: {state}.")

    def share(self, value: Any, always: bool = False) -> _StandIn:
        data = _pickled(value)
        if len(data) <= INLINE_BYTES and not always:
            return _StandIn(pickle.loads, data)
        key = ("almsim", self._name, str(next(self._numbers)))
        with _connected():
            self._client.set_metadata(list(key), data)
        return _StandIn(fetch, key)

    def submit(self, task: Task, batches: Sequence[Any]) -> None:
        if task not in self._tasks:
            self._tasks[task] = self.share(task, always=True)
        work = [_pickled((self._tasks[task], batch)) for batch in batches]
        keys = [f"replicate-{self._name}-{next(self._numbers)}" for _ in work]
        with _connected():
            futures = self._client.map(self._function, work, key=keys)
        for future, batch in zip(futures, batches, strict=True):
            self._running[future] = batch
            future.add_done_callback(self._done.put)

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except BaseException as error:  # Cancellation is no Exception.
            return error

    def _fetch(self) -> None:
        """One request brings all that is finished."""
        while (first := self._done.get()) is not None:
            futures = [first]
            with contextlib.suppress(queue.Empty):
                while (future := self._done.get_nowait()) is not None:
                    futures.append(future)
                self._done.put(None)
            try:
                results = self._client.gather(futures)
            except BaseException:
                results = [self._result(future) for future in futures]
            self._fetched.put(list(zip(futures, results, strict=True)))

    def collect(self, should_stop: Callable[[], bool]) -> list[tuple[Any, Any]]:
        fetched = []
        with contextlib.suppress(queue.Empty):
            fetched += self._fetched.get(timeout=0.2)
            while True:
                fetched += self._fetched.get_nowait()
        finished = []
        for future, result in fetched:
            if future in self._running:
                finished.append((self._running.pop(future), self._outcome(result)))
                future.release()
        return finished

    def _outcome(self, result: Any) -> Any:
        if type(result).__name__ == "KilledWorker":
            return Lost()
        if isinstance(result, BaseException):
            raise ClusterError(f"The cluster lost a batch: {type(result).__name__}: {str(result)[:200]}") from result
        if isinstance(result, str):
            raise ClusterError(
                f"{result}, and this run uses {provenance.build()}. Install the same almsim on every worker."
            )
        outcome, versions = pickle.loads(result)
        if isinstance(outcome, AlmsimError):
            raise outcome
        if versions not in self.versions:
            self.versions.append(versions)
            own = provenance.versions()
            if others := [
                f"{name} {versions[name]} (here {own[name]})" for name in _NUMERICAL if versions[name] != own[name]
            ]:
                message = f"A worker has {', '.join(others)}, so its last digits may differ. The store records both."
                warnings.warn(message, AlmsimWarning, stacklevel=2)
        return outcome

    def ask(self, question: Callable[[], Any]) -> list[Any] | None:
        def answer(work: bytes = _pickled(question)) -> bytes:
            return pickle.dumps(pickle.loads(work)())

        async def ask_all() -> Any:
            return await self._client.run(answer, on_error="ignore")

        try:
            answers = self._client.sync(ask_all, callback_timeout=2)
        except Exception:
            return None
        return [pickle.loads(each) for each in answers.values()]

    def cancel(self) -> None:
        running, self._running = list(self._running), {}
        for future in running:
            with contextlib.suppress(Exception):  # The scheduler may be gone.
                future.release()
