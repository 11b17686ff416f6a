"""Feeding batches to an executor, and their results to the store."""

import contextlib
import itertools
import math
import os
import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from almsim.cluster.base import Executor, Lost
from almsim.errors import ClusterError
from almsim.schema.labels import cell_text
from almsim.store.manifest import Index
from almsim.store.writer import Writer
from almsim.study.execution import heartbeat as beacon
from almsim.study.execution.background_writer import BackgroundWriter
from almsim.study.execution.isolation import end_child, run_anyhow
from almsim.study.execution.observer import Observer
from almsim.study.execution.work_queue import Missing, WorkQueue, batch_seconds
from almsim.study.execution.worker import OVERDUE_SECONDS, Batch, Outcome, Piece, stream_key
from almsim.study.plan import Study

LARGEST_BATCH, BATCH_VALUES = 2**15, 2**20
MAX_LOSSES = 5
# A worker is worth a place in a queue for this many seconds of work.
WORTH_A_WORKER = 10.0


def _read_beacons(names: Sequence[str]) -> list[beacon.Running]:
    found = [beacon.read(os.path.join(tempfile.gettempdir(), name)) for name in names]
    return [running for running in found if running]


class Scheduler:
    def __init__(self, study: Study, writer: Writer, observer: Observer, should_stop: Callable[[], bool]) -> None:
        self._study, self._writer, self._observer, self._should_stop = study, writer, observer, should_stop
        self._task = partial(run_anyhow, study.experiment)
        self._shapes, self._axes = writer.manifest.shapes, writer.manifest.axes
        self._name, self._serial_numbers = f"almsim-{uuid.uuid4().hex[:12]}", itertools.count()
        self._in_flight: dict[Batch, tuple[list[Missing], float]] = {}
        self._cells: dict[Index, Piece] = {}
        self._has_crashed = False
        self._remarked: set[Any] = set()
        self._next_look = self._next_question = time.monotonic() + OVERDUE_SECONDS

    def run(
        self,
        executor: Executor,
        missing: list[Missing],
        after_flush: Callable[[], None],
        goes_on: Callable[[WorkQueue], bool] = lambda _: True,
    ) -> list[Missing]:
        """Return what is left when `goes_on` says no."""
        width = sum(math.prod(shape) for shape in self._shapes.values())
        backlog = WorkQueue(missing, max(1, min(LARGEST_BATCH, BATCH_VALUES // width)), self._study.batch_size)
        with contextlib.ExitStack() as stack:
            scribe = BackgroundWriter(self._writer, after_flush, threaded=not executor.is_serial)
            stack.callback(scribe.close)
            stack.callback(self._abandon, executor)
            if executor.is_serial:
                path = os.path.join(tempfile.gettempdir(), self._name)
                stack.enter_context(beacon.watched(path, self._observer.listens))
            while (backlog.count or self._in_flight) and not self._should_stop() and goes_on(backlog):
                self._feed(executor, backlog)
                for batch, outcome in executor.collect(self._should_stop):
                    self._take_back(batch, outcome, backlog, scribe)
                scribe.tend()
                self._look_for_hangs(executor)
        return backlog.waiting()

    def _abandon(self, executor: Executor) -> None:
        executor.cancel()
        end_child()
        for batch in self._in_flight:
            beacon.remove(batch.beacon_path)
        self._in_flight.clear()

    def _feed(self, executor: Executor, backlog: WorkQueue) -> None:
        count = backlog.count + sum(batch.size for batch in self._in_flight)
        executor.want(
            count
            if backlog.recent_cost is None
            else min(count, math.ceil(count * backlog.recent_cost / WORTH_A_WORKER))
        )
        slots, batches = executor.slots(), []
        most = 1 if executor.is_serial else 2 * slots + 1
        while backlog.count and len(self._in_flight) < most:
            entries = backlog.take(slots)
            batch = Batch(
                [self._piece(entry, executor) for entry in entries],
                self._study.seed,
                self._shapes,
                seconds=math.inf if self._study.batch_size else 2 * batch_seconds(slots if backlog.recent_cost else 1),
                usual_seconds=backlog.cost(entries[0].index),
                beacon=self._name if executor.is_serial else f"{self._name}-{next(self._serial_numbers)}",
                isolated=self._has_crashed or any(entry.losses for entry in entries),
                time_limit=self._study.time_limit,
            )
            self._in_flight[batch] = entries, time.monotonic()
            batches.append(batch)
        if batches:
            executor.submit(self._task, batches)

    def _piece(self, entry: Missing, executor: Executor) -> Piece:
        if entry.index not in self._cells:
            settings = entry.cell.settings
            stream = stream_key(self._study.experiment.sample_settings(settings))
            self._cells[entry.index] = Piece(
                executor.share(entry.cell.prepared), stream, np.empty(0, np.int64), cell_text(settings, self._axes)
            )
        return replace(self._cells[entry.index], numbers=np.asarray(entry.numbers))

    def _take_back(self, batch: Batch, outcome: Outcome | Lost, backlog: WorkQueue, scribe: BackgroundWriter) -> None:
        entries, _ = self._in_flight.pop(batch)
        if isinstance(outcome, Lost):
            beacon.remove(batch.beacon_path)
            if max(entry.losses for entry in entries) >= MAX_LOSSES:
                raise ClusterError(
                    f"Workers died repeatedly while they held {_span(batch)}. "
                    "One of these may need more memory, or more time, than a worker has."
                )
            for entry in reversed(entries):
                backlog.put_back(replace(entry, losses=entry.losses + 1))
            return
        self._has_crashed |= outcome.crashed
        left, ran, returned = len(outcome.columns["status"]), [], []
        if left:
            self._observer.advance(left)
        for entry, seconds in itertools.zip_longest(entries, outcome.piece_seconds):
            count = min(left, len(entry.numbers))
            left -= count
            if count:
                backlog.learn(entry.index, seconds / count)
                ran.append(replace(entry, numbers=entry.numbers[:count]))
            if count < len(entry.numbers):
                returned.append(replace(entry, numbers=entry.numbers[count:], losses=min(entry.losses, 1)))
        scribe.keep(ran, outcome)
        for entry in reversed(returned):
            backlog.put_back(entry)

    def _look_for_hangs(self, executor: Executor) -> None:
        now = time.monotonic()
        if executor.is_serial or now < self._next_look or not self._observer.listens:
            return
        self._next_look = now + 2
        late = OVERDUE_SECONDS + 4 * (batch_seconds(executor.slots()) - 1)
        overdue = {str(batch.beacon): batch for batch, (_, sent) in self._in_flight.items() if now - sent > late}
        running = _read_beacons(list(overdue))
        if overdue and not running and now > self._next_question:  # They are on other machines.
            self._next_question = now + OVERDUE_SECONDS
            answers = executor.ask(partial(_read_beacons, list(overdue)))
            running = [each for answer in answers or () for each in answer]
            if answers is None and (oldest := next(iter(overdue.values()))) not in self._remarked:
                self._remarked.add(oldest)
                self._observer.note(f"A worker does not answer. The oldest unfinished batch holds {_span(oldest)}.")
        for each in running:
            if each.seconds > each.patience and each.name not in self._remarked:
                self._remarked.add(each.name)
                self._observer.note(each.remark())


def _span(batch: Batch) -> str:
    first = batch.pieces[0]
    more = f", and {len(batch.pieces) - 1} more cells" if len(batch.pieces) > 1 else ""
    return f"replications {first.numbers[0]} to {first.numbers[-1]} of {first.name or 'the one cell'}{more}"
