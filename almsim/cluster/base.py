"""What runs batches, and the executor that runs them in this process."""

import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# A task takes a batch, and a function that tells it whether to stop early.
Task = Callable[[Any, Callable[[], bool]], Any]


class Lost:
    """In place of an outcome: the worker that held the batch died."""


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries is slow, so it is repeated only after an import."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """For BLAS, from now until the context ends: the order of a sum must not depend on the cluster."""
    limits: AbstractContextManager[Any] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limits


class Executor:
    """This one is serial. `versions` fills with the library versions of any other processes that do its work."""

    is_serial = True

    def __init__(self) -> None:
        self._queue: deque[tuple[Task, Any]] = deque()
        self.versions: list[dict[str, str]] = []

    def want(self, workers: int) -> None:
        """How many workers the remaining work could keep busy."""

    def slots(self) -> int:
        """How many batches can run at once."""
        return 1

    def share(self, value: Any) -> Any:
        """A stand-in that many batches can hold, and that is `value` when they run."""
        return value

    def submit(self, task: Task, batches: Sequence[Any]) -> None:
        self._queue.extend((task, batch) for batch in batches)

    def collect(self, should_stop: Callable[[], bool]) -> list[tuple[Any, Any]]:
        """Finished batches and their outcomes; none, if none comes within a moment."""
        if not self._queue:
            return []
        task, batch = self._queue.popleft()
        with one_thread():
            return [(batch, task(batch, should_stop))]

    def ask(self, question: Callable[[], Any]) -> list[Any] | None:
        """Each worker's answer, or None if one gives none in time."""
        return []

    def cancel(self) -> None:
        self._queue.clear()


def run_all(executor: Executor, task: Task, work: Sequence[Any]) -> list[Any]:
    """The outcome for each item of `work`, in order."""
    waiting, sent = deque(work), 0
    outcomes: dict[int, Any] = {}
    try:
        while len(outcomes) < len(work):
            executor.want(len(work) - len(outcomes))
            room = min(4 * executor.slots() - (sent - len(outcomes)), len(waiting))
            if room > 0:
                executor.submit(task, [waiting.popleft() for _ in range(room)])
                sent += room
            outcomes |= {id(item): outcome for item, outcome in executor.collect(lambda: False)}
    finally:
        executor.cancel()
    return [outcomes[id(item)] for item in work]
