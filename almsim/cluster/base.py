"""The interface through which batches of work are run, and its serial implementation."""

import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from almsim._threads import waiting
from almsim.errors import AlmsimError, ClusterError

# A task takes a batch, and a function that tells it whether to stop early.
Task = Callable[[Any, Callable[[], bool]], Any]


class LostBatch:
    """The outcome of a batch whose worker died."""


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Find the loaded BLAS and OpenMP libraries.

    The search is slow. The argument is only the cache's key, so that the search is repeated after an import.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def limit_to_one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, so that the order of a sum does not depend on the machine.

    The limit holds from the call on. Used in a `with` statement, it ends with the block.
    """
    # threadpoolctl needs this variable to call two OpenMP libraries in one process. Its import would set it for good.
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")
    try:
        limits: AbstractContextManager[Any] = _thread_pools(len(sys.modules)).limit(limits=1)
    finally:
        if not was_set:
            os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    return limits


def result_or_error(work: Callable[[], Any]) -> Any:
    """Do some work in a worker's process. An error that the driver should raise is returned, to be sent there."""
    try:
        return work()
    except ImportError as error:
        return ClusterError(f"A worker lacks a module that the experiment needs: {error}.")
    except AlmsimError as error:
        return error


class Executor:
    """Runs batches one after another in this process. `DaskExecutor` overrides it to run them on workers.

    Callers `submit` batches and then `collect` their outcomes. `versions` gathers the library versions of the workers.
    """

    is_serial = True

    def __init__(self) -> None:
        self._queue: deque[tuple[Task, Any]] = deque()
        self.versions: list[dict[str, str]] = []

    def when_ready(self) -> "Executor":
        """Wait for workers that are starting. Return this executor, or a serial one if they cannot start."""
        return self

    def request_workers(self, workers: int) -> None:
        """Tell the cluster how many workers the remaining work could keep busy."""

    def slots(self) -> int:
        """Return how many batches can run at once."""
        return 1

    def broadcast(self, value: Any) -> Any:
        """Send `value` to the workers once, and return a reference that batches can hold in its place.

        By the time a batch runs, the reference has turned back into the value.
        """
        return value

    def submit(self, task: Task, batches: Sequence[Any]) -> None:
        """Queue `task` to be run on each of `batches`."""
        self._queue.extend((task, batch) for batch in batches)

    def collect(self, should_stop: Callable[[], bool]) -> list[tuple[Any, Any]]:
        """Return (batch, outcome) for the batches that have finished. The list is empty if none finishes soon."""
        if not self._queue:
            return []
        task, batch = self._queue.popleft()
        with waiting():  # A run in another thread may go on between two batches.
            pass
        with limit_to_one_thread():
            return [(batch, task(batch, should_stop))]

    def call_on_workers(self, question: Callable[[], Any]) -> list[Any] | None:
        """Call `question` on every worker and return the results, or None if a worker does not answer in time."""
        return []

    def cancel(self) -> None:
        """Abandon all batches that have not been collected."""
        self._queue.clear()


def run_all(executor: Executor, task: Task, work: Sequence[Any]) -> list[Any]:
    """Run `task` on each item of `work`, and return the outcomes in the same order."""
    executor = executor.when_ready()
    submitted = 0
    outcomes: dict[int, Any] = {}  # by the id of the item
    try:
        while len(outcomes) < len(work):
            executor.request_workers(len(work) - len(outcomes))
            # Keep four items in flight for each slot.
            if items := work[submitted : len(outcomes) + 4 * executor.slots()]:
                executor.submit(task, items)
                submitted += len(items)
            outcomes |= {id(item): outcome for item, outcome in executor.collect(lambda: False)}
    finally:
        executor.cancel()
    return [outcomes[id(item)] for item in work]
