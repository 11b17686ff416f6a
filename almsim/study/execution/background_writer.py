"""Writing finished batches to the store from a separate thread, so that workers never wait for the disk."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from almsim.store.writer import Writer
from almsim.study.execution.work_queue import CellWork
from almsim.study.execution.worker import MAX_CAUSES, Outcome

# Results are held in memory, and flushed to the store at intervals within these bounds. The interval is as short as
# it can be while flushing takes no more than FLUSH_TIME_FRACTION of the time.
MIN_FLUSH_SECONDS = 2.0
MAX_FLUSH_SECONDS = 30.0
FLUSH_TIME_FRACTION = 0.02
# A flush comes sooner if this many cells are waiting, so that the last flush of a stopped run is quick.
MAX_WAITING_CELLS = 4000


class BackgroundWriter:
    """Adds finished batches to the store's `Writer`, flushes it now and then, and keeps the run's record.

    Nothing else may use that `Writer` inside `with writing(...)`. `after_flush` may, since it is called from here.
    """

    def __init__(self, writer: Writer, after_flush: Callable[[], None]) -> None:
        self._writer = writer
        self._after_flush = after_flush
        self._waiting_cells = 0
        self._recorded_causes: set[str] = set()
        self._queue: queue.SimpleQueue[tuple[list[CellWork], Outcome] | None] = queue.SimpleQueue()
        self._thread_error: BaseException | None = None

    @contextlib.contextmanager
    def writing(self, threaded: bool) -> Iterator[None]:
        """Accept batches until the block ends, however it ends, and then flush them all.

        A serial run is not `threaded`, since it has no workers to keep busy. It writes in `put` and `poll`.
        """
        self._next_flush = time.monotonic() + MIN_FLUSH_SECONDS
        self._thread = threading.Thread(target=self._serve, daemon=True) if threaded else None
        if self._thread:
            self._thread.start()
        try:
            yield
        finally:
            if self._thread:
                self._queue.put(None)
                self._thread.join()
            if self._thread_error:
                raise self._thread_error
            self._writer.flush()

    def put(self, entries: list[CellWork], outcome: Outcome) -> None:
        """Accept a batch's results. `entries` name the replications in the rows of `outcome`."""
        if self._thread:
            self._queue.put((entries, outcome))
        else:
            self._add(entries, outcome)

    def poll(self) -> None:
        """Raise the error that stopped the thread, if any. Without a thread, flush if that is due."""
        if self._thread_error:
            raise self._thread_error
        if not self._thread:
            self._flush_if_due()

    def _add(self, entries: list[CellWork], outcome: Outcome) -> None:
        """Give the writer each cell's rows, and add the batch's counts to the manifest's record of this run."""
        start = 0
        for entry in entries:
            end = start + len(entry.numbers)
            columns = {name: column[start:end] for name, column in outcome.columns.items()}
            self._writer.add(entry.index, entry.cell.constants, np.asarray(entry.numbers), columns)
            start = end
        self._waiting_cells += len(entries)

        record = self._writer.manifest.runs[-1]
        record["computed"] += len(outcome.columns["status"])
        record["worker_seconds"] = record.get("worker_seconds", 0.0) + sum(outcome.piece_seconds)
        if outcome.unrepeatable:
            record["unrepeatable"] = sorted(outcome.unrepeatable.union(record.get("unrepeatable", ())))
        if outcome.ignored_rng:
            record["ignored_rng"] = True
        for cause, description in outcome.failures.items():
            if cause not in self._recorded_causes and len(self._recorded_causes) < MAX_CAUSES:
                self._recorded_causes.add(cause)
                record["failures"].append(description)
        for category, (count, message) in outcome.warnings.items():
            record["warnings"].setdefault(category, {"count": 0, "first": message})["count"] += count

    def _flush_if_due(self) -> None:
        began = time.monotonic()
        if began > self._next_flush or self._waiting_cells > MAX_WAITING_CELLS:
            self._writer.renew_lock()
            self._writer.flush()
            self._waiting_cells = 0
            interval = (time.monotonic() - began) / FLUSH_TIME_FRACTION
            self._next_flush = time.monotonic() + min(max(interval, MIN_FLUSH_SECONDS), MAX_FLUSH_SECONDS)
            self._after_flush()

    def _serve(self) -> None:
        """Be the thread: add the queued batches until None arrives. An error is kept for the main thread to raise."""
        try:
            while True:
                with contextlib.suppress(queue.Empty):
                    if (finished := self._queue.get(timeout=0.2)) is None:
                        return
                    self._add(*finished)
                self._flush_if_due()
        except BaseException as error:
            self._thread_error = error
