"""Feeding batches to an executor and their results to the writer."""

import contextlib
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.cluster.executors import Executor
from almsim.store.manifest import Index
from almsim.store.writer import Writer
from almsim.study.batch import Batch, Outcome, run_batch, stream_key
from almsim.study.plan import PlannedCell, Study

BATCH_SECONDS = 1.0
LARGEST_BATCH = 2**15
# Flushes are at least this far apart, and further if they would take over 2% of the time.
FLUSH_SECONDS, FLUSH_SHARE, LONGEST_UNFLUSHED = 2.0, 0.02, 30.0


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run after its finished work was stored."""

    def __init__(self, number: int, store: str) -> None:
        super().__init__(f"Stopped. Finished work is kept in {store}; run the same command again to go on.")
        self.number = number


class Observer:
    """Hears how a run goes. This one says nothing."""

    def note(self, text: str) -> None: ...

    def expect(self, count: int, stored: int, noun: str) -> None:
        """`count` more replications, or cells that run once, are to run; `stored` were there already."""

    def advance(self, count: int) -> None: ...

    def close(self) -> None: ...


@contextlib.contextmanager
def signals_caught() -> Iterator[list[int]]:
    """Collects SIGINT and SIGTERM, so that the run stops between writes. A second one stops it at once."""
    caught: list[int] = []

    def handle(number: int, _: Any) -> None:
        caught.append(number)
        if len(caught) > 1:
            raise KeyboardInterrupt

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@dataclass(eq=False)
class Missing:
    """The replications that a cell lacks."""

    cell: PlannedCell
    index: Index
    numbers: NDArray[np.int64]
    seconds_each: float | None = None


class Dispatcher:
    def __init__(self, study: Study, writer: Writer, observer: Observer, should_stop: Callable[[], bool]) -> None:
        self._study, self._writer, self._observer, self._should_stop = study, writer, observer, should_stop
        self._task = partial(run_batch, study.experiment)
        self._shapes = writer.manifest.shapes
        self._in_flight: dict[Batch, Missing] = {}
        self._seconds_each: float | None = None
        self._next_flush = time.monotonic() + FLUSH_SECONDS

    def run(self, executor: Executor, missing: list[Missing], after_flush: Callable[[], None]) -> None:
        waiting, left = deque(missing), sum(len(entry.numbers) for entry in missing)
        try:
            while (waiting or self._in_flight) and not self._should_stop():
                slots = executor.slots()
                while waiting and len(self._in_flight) < 2 * slots + 1:
                    batch = self._take(waiting[0], self._size(waiting[0], left // (2 * slots)))
                    self._in_flight[batch], left = waiting[0], left - len(batch.numbers)
                    executor.submit(self._task, batch)
                    if not len(waiting[0].numbers):
                        waiting.popleft()
                if finished := executor.collect(self._should_stop):
                    self._keep(*finished)
                if (began := time.monotonic()) > self._next_flush:
                    self._writer.flush()
                    cost = time.monotonic() - began
                    self._next_flush = began + cost + min(max(FLUSH_SECONDS, cost / FLUSH_SHARE), LONGEST_UNFLUSHED)
                    after_flush()
            while self._in_flight and (finished := executor.collect(self._should_stop)):
                self._keep(*finished)
        finally:
            executor.cancel()
            self._writer.flush()

    def _size(self, entry: Missing, fair_share: int) -> int:
        if self._study.batch_size:
            return self._study.batch_size
        if entry.seconds_each is not None:
            size = BATCH_SECONDS / entry.seconds_each
        else:  # Another cell's cost is only a guide.
            size = BATCH_SECONDS / 2 / self._seconds_each if self._seconds_each else 1
        # Batches shrink towards the end, so that workers finish together.
        return int(max(1, min(size, max(fair_share, size / 16), LARGEST_BATCH, 8 * self._writer.manifest.chunk)))

    def _take(self, entry: Missing, size: int) -> Batch:
        numbers, entry.numbers = entry.numbers[:size], entry.numbers[size:]
        stream = stream_key(self._study.experiment.sample_settings(entry.cell.settings))
        return Batch(entry.cell.prepared, self._study.seed, stream, numbers, self._shapes)

    def _keep(self, batch: Batch, outcome: Outcome) -> None:
        entry, ran = self._in_flight.pop(batch), len(outcome.columns["status"])
        if not ran:
            return
        self._seconds_each = entry.seconds_each = max(outcome.seconds / ran, 1e-7)
        self._writer.add(entry.index, entry.cell.prepared, batch.numbers[:ran], outcome.columns)
        record = self._writer.manifest.runs[-1]
        record["computed"] += ran
        record["worker_seconds"] = record.get("worker_seconds", 0.0) + outcome.seconds
        record["failures"] = list(dict.fromkeys(record["failures"] + outcome.failures))[:5]
        self._observer.advance(ran)
