"""A run: the plan, the replications that the store lacks, the cluster, the summary."""

import contextlib
import signal
import time
from collections.abc import Callable, Collection, Sequence

import numpy as np

from almsim import provenance
from almsim.cluster.base import Executor
from almsim.errors import AlmsimError, StoreError
from almsim.schema.fields import FAILED, PENDING, without_padding
from almsim.store.layout.limits import check_fits
from almsim.store.locate import default_store
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.reader import Store
from almsim.store.storage.files import open_files
from almsim.store.storage.lock import writer_lock
from almsim.store.writer import Writer
from almsim.study.execution.duplicate_cells import DuplicateCells
from almsim.study.execution.in_process import InProcessPolicy
from almsim.study.execution.new_manifest import describe
from almsim.study.execution.observer import Observer
from almsim.study.execution.opening import find_store, open_writer
from almsim.study.execution.publishing import clear_lost, publish, within
from almsim.study.execution.scheduler import Scheduler
from almsim.study.execution.signals import Interrupted
from almsim.study.execution.stopping import Stopping
from almsim.study.execution.work_queue import Missing
from almsim.study.plan import Plan

SUMMARY_SECONDS = 60.0
# A stopped run has this long for its last summary. Readers can make their own.
LAST_SUMMARY_SECONDS = 1.0


class _Run:
    def __init__(
        self, plan: Plan, writer: Writer, executor: Callable[[], Executor], observer: Observer, caught: Sequence[int]
    ) -> None:
        self._study, self._writer, self._manifest = plan.study, writer, writer.manifest
        self._executor, self._observer, self._caught = executor, observer, caught
        cells = {self._manifest.index(cell.settings): cell for cell in plan.cells}
        # What was drawn under a wrong fit is never pooled with new draws.
        self.left_wrong = set() if plan.study.recompute else self._manifest.wrong & cells.keys()
        self._cells = {index: cell for index, cell in cells.items() if index not in self.left_wrong}
        self._stopping = Stopping(writer, plan.study.experiment, self._cells)
        may_reuse = not (plan.study.recompute or plan.study.retry_failed)
        self._twins = DuplicateCells(writer, plan.study.experiment, self._cells, may_reuse)
        self._next_summary = time.monotonic() + SUMMARY_SECONDS

    def settle_requests(self, lost_lengths: dict[Index, int]) -> None:
        """The latest request stands, but never below what has been run."""
        for index in sorted(self._cells, key=self._writer.locate):
            finished = np.flatnonzero(self._writer.cell("status", index))
            reached = int(finished[-1]) + 1 if len(finished) else 0
            self._manifest.requested[index] = max(self._stopping.counts[index], reached, lost_lengths.get(index, 0))

    def _has_present_constants(self, index: Index) -> bool:
        prepared = self._cells[index].prepared
        for name in [name for name, spec in self._manifest.fields.items() if spec.per_cell]:
            stored = without_padding(self._writer.cell(name, index), prepared[name])
            if not np.array_equal(stored, prepared[name], equal_nan=True):
                return False
        return True

    def reset_what_is_redone(self, reach_cluster: Callable[[], object]) -> None:
        study, redone = self._study, {}
        for index in self._cells if study.retry_failed or study.recompute else ():
            status, made_by = (self._writer.cell(name, index) for name in ("status", NUMERICS_VARIABLE))
            is_old = (status != PENDING) & ((made_by < provenance.NUMERICS) | (index in self._manifest.wrong))
            if study.recompute and is_old.any() and not self._has_present_constants(index):
                is_old = status != PENDING  # Per-cell values are replaced only with the whole cell.
            again = ((status == FAILED) & study.retry_failed) | (is_old & study.recompute)
            if again.any():
                redone[index] = np.flatnonzero(again)
        if redone:
            reach_cluster()  # A cluster that cannot be reached then costs nothing.
            self._writer.commit(None)
            self._writer.reset(redone)
        self._manifest.wrong -= self._cells.keys()

    def _lacking(self, indices: Collection[Index]) -> list[Missing]:
        for index in indices:
            self._manifest.requested[index] = max(self._manifest.requested[index], self._stopping.counts[index])
        self._twins.copy(is_published=False)
        missing = []
        for index in sorted(self._twins.leaders(indices), key=self._writer.locate):
            status, share = self._writer.cell("status", index), self._manifest.share(index)
            stored = status[share.start :: share.step]
            holes = share.start + share.step * np.flatnonzero(stored == PENDING)
            missing += [
                Missing(self._cells[index], index, numbers) for numbers in (holes, share[len(stored) :]) if len(numbers)
            ]
        return missing

    def first_missing(self) -> list[Missing]:
        return self._lacking(self._cells) or self._next_missing()

    def _next_missing(self) -> list[Missing]:
        while moved := self._stopping.advance():
            if missing := self._lacking(moved):
                return missing
        return []

    def publish(self, final: bool = False, give_up: Callable[[], bool] = lambda: False) -> None:
        began = time.monotonic()
        if final:
            self._manifest.runs[-1]["ended"] = provenance.now()
        publish(self._writer, self._study.experiment, final, give_up)
        self._next_summary = time.monotonic() + max(SUMMARY_SECONDS, 20 * (time.monotonic() - began))

    def _refresh(self) -> None:
        if time.monotonic() > self._next_summary:
            self.publish(give_up=lambda: bool(self._caught))

    def compute(self, missing: list[Missing], stay: InProcessPolicy) -> None:
        dispatcher = Scheduler(self._study, self._writer, self._observer, lambda: bool(self._caught))
        noun = "cell" if self._study.experiment.runs_once else "replication"
        while missing:
            lacking = sum(len(entry.numbers) for entry in missing)
            asked = sum(len(self._manifest.share(index)) for index in self._twins.leaders(self._cells))
            self._observer.expect(lacking, asked - lacking, noun)
            may_follow = sum(cell.count - self._stopping.counts[index] for index, cell in self._cells.items())
            if stay.suits(lacking + may_follow):
                stay.begin()
                missing = dispatcher.run(Executor(), missing, self._refresh, stay.goes_on)
            if missing and not self._caught:
                executor = self._executor()
                self._manifest.runs[-1]["worker_versions"] = executor.versions
                dispatcher.run(executor, missing, self._refresh)
            self._twins.copy(is_published=True)
            if self._caught:
                raise Interrupted(self._caught[0])
            if missing := self._next_missing():
                publish(self._writer, None, final=False)  # Workers are waiting, so with the statistics alone.


def run_study(
    plan: Plan,
    location: str | None,
    executor: Callable[[], Executor],
    observer: Observer,
    wait: bool = False,
    caught: Sequence[int] = (),
    stay: InProcessPolicy | None = None,
) -> Store:
    """Compute what the store lacks of `plan`. `executor` is called only if something is missing.

    With `wait`, it takes its turn behind another writer, as the parallel jobs of a sweep must.
    `caught` fills with the numbers of signals.
    """
    study, wanted, stay = plan.study, describe(plan), stay or InProcessPolicy()
    reach_cluster = (lambda: None) if stay.suits(sum(cell.count for cell in plan.cells)) else executor
    longest = max(cell.count for cell in plan.cells)
    check_fits(wanted, longest)
    files = open_files(location or default_store(wanted, study.config.get("data"), study.experiment.earlier_settings))
    if find_store(files, wanted, study.experiment) is None:
        reach_cluster()  # A cluster that cannot be reached then leaves no empty store.
    with writer_lock(files, wait) as renew_lock:
        writer, lost_lengths = open_writer(
            files, wanted, longest, study.experiment, study.sources, renew_lock, observer
        )
        writer.manifest.runs.append(
            provenance.new_run(study.config) | {"labels": None if plan.is_resumed else plan.values}
        )
        run = _Run(plan, writer, executor, observer, caught)
        run.settle_requests(lost_lengths)
        clear_lost(writer)
        run.reset_what_is_redone(reach_cluster)
        missing = run.first_missing()
        run.publish(final=not missing)
        if run.left_wrong:
            observer.note(f"Not extending {len(run.left_wrong):,} cells that are marked as wrong.")
        elif not missing:
            observer.note("Everything requested is already in the store.")
        if missing:
            _compute(run, missing, stay, observer, files.location)
    return Store.open(files.location)


def _compute(run: _Run, missing: list[Missing], stay: InProcessPolicy, observer: Observer, location: str) -> None:
    try:
        with contextlib.closing(observer):
            run.compute(missing, stay)
        run.publish(final=True)
    except KeyboardInterrupt as stop:
        with contextlib.suppress(AlmsimError):
            run.publish(final=True, give_up=within(LAST_SUMMARY_SECONDS))
        raise Interrupted(getattr(stop, "number", signal.SIGINT), location) from None
    except AlmsimError as error:
        with contextlib.suppress(AlmsimError):  # On a full disk, the last commit stands.
            run.publish(final=True)
        kind = StoreError if isinstance(error, StoreError) else type(error)
        raise kind(f"{error}\nStored work is kept in {location}; run again to go on.") from error
