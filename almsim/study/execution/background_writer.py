"""Taking finished batches to the store, off the path that feeds workers."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from almsim.store.writer import Writer
from almsim.study.execution.work_queue import Missing
from almsim.study.execution.worker import MAX_CAUSES, Outcome

# Flushes are at least this far apart, and further if they would take over 2% of the time.
FLUSH_SECONDS, FLUSH_SHARE, LONGEST_UNFLUSHED = 2.0, 0.02, 30.0
# Or sooner, while the last flush of a stopped run can still be quick.
MAX_WAITING_CELLS = 4000
Finished = tuple[list[Missing], Outcome]


def record_outcome(record: dict[str, Any], outcome: Outcome) -> None:
    record["computed"] += len(outcome.columns["status"])
    record["worker_seconds"] = record.get("worker_seconds", 0.0) + sum(outcome.piece_seconds)
    for cause, place in outcome.failures.items():
        is_known = any(failure.startswith(f"{cause} (") for failure in record["failures"])
        if not is_known and len(record["failures"]) < MAX_CAUSES:
            record["failures"].append(f"{cause} ({place})")
    for kind, (count, message) in outcome.warnings.items():
        record["warnings"].setdefault(kind, {"count": 0, "first": message})["count"] += count


class BackgroundWriter:
    """While it is open, it alone touches the writer: from a thread of its own, unless the run is serial."""

    def __init__(self, writer: Writer, after_flush: Callable[[], None], threaded: bool) -> None:
        self._writer, self._after_flush = writer, after_flush
        self._next_flush, self._cells = time.monotonic() + FLUSH_SECONDS, 0
        self._queue: queue.SimpleQueue[Finished | None] = queue.SimpleQueue()
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True) if threaded else None
        if self._thread:
            self._thread.start()

    def keep(self, entries: list[Missing], outcome: Outcome) -> None:
        """`entries` hold the replications that ran."""
        if self._thread:
            self._queue.put((entries, outcome))
        else:
            self._add(entries, outcome)

    def tend(self) -> None:
        if self._error:
            raise self._error
        if not self._thread:
            self._flush_if_due()

    def close(self) -> None:
        if self._thread:
            self._queue.put(None)
            self._thread.join()
        if self._error:
            raise self._error
        self._writer.flush()

    def _add(self, entries: list[Missing], outcome: Outcome) -> None:
        first = 0
        for entry in entries:
            rows = slice(first, first + len(entry.numbers))
            columns = {name: column[rows] for name, column in outcome.columns.items()}
            self._writer.add(entry.index, entry.cell.prepared, np.asarray(entry.numbers), columns)
            first = rows.stop
        self._cells += len(entries)
        record_outcome(self._writer.manifest.runs[-1], outcome)

    def _flush_if_due(self) -> None:
        began = time.monotonic()
        if began > self._next_flush or self._cells > MAX_WAITING_CELLS:
            self._writer.renew_lock()
            self._writer.flush()
            cost, self._cells = time.monotonic() - began, 0
            self._next_flush = began + cost + min(max(FLUSH_SECONDS, cost / FLUSH_SHARE), LONGEST_UNFLUSHED)
            self._after_flush()

    def _serve(self) -> None:
        try:
            while True:
                with contextlib.suppress(queue.Empty):
                    if (finished := self._queue.get(timeout=0.2)) is None:
                        return
                    self._add(*finished)
                self._flush_if_due()
        except BaseException as error:
            self._error = error
