"""A run: the plan, the replications that the store lacks, the cluster, the summary."""

import contextlib
import signal
import time
from collections.abc import Callable

import numpy as np

from almsim import provenance
from almsim.cluster.executors import Executor
from almsim.errors import AlmsimError, InputError, StoreError
from almsim.schema.fields import FAILED, PENDING
from almsim.store.extension import differences, extended
from almsim.store.files import Files, open_files
from almsim.store.limits import check_fits
from almsim.store.locate import default_store
from almsim.store.lock import LOCK, writer_lock
from almsim.store.manifest import Manifest, from_json
from almsim.store.reader import Store, read_root
from almsim.store.writer import Writer
from almsim.study.describe import describe
from almsim.study.dispatch import Dispatcher, Interrupted, Missing, Observer, signals_caught
from almsim.study.plan import Plan
from almsim.study.stopping import next_count
from almsim.study.summary import summarise

SUMMARY_SECONDS = 60.0


def _stored_manifest(files: Files, wanted: Manifest) -> Manifest | None:
    root = read_root(files)
    if root is None:
        # The lock comes first, so a folder that has it is a store whose making was cut short.
        if (names := files.names("")) and LOCK not in names:
            raise StoreError(f"{files.location} exists and is not an almsim store. Give another store.")
        return None
    stored = from_json(root["attributes"]["almsim"], files.location)
    if found := differences(stored, wanted):
        raise StoreError(
            f"This run cannot be added to {files.location}: {'; '.join(found)}. Otherwise give another store."
        )
    return stored


class _Run:
    def __init__(self, plan: Plan, writer: Writer, observer: Observer) -> None:
        self.plan, self.study, self.writer, self.observer = plan, plan.study, writer, observer
        self.indices = [writer.manifest.index(cell.settings) for cell in plan.cells]
        self.counts = [0] * len(plan.cells)
        self.rounds = 0
        self.summarised = time.monotonic()

    def request(self) -> list[Missing]:
        """Raise each cell's request, to its full count or its next checkpoint, and list what it lacks."""
        missing = []
        for position, (cell, index) in enumerate(zip(self.plan.cells, self.indices, strict=True)):
            count = cell.count
            if self.study.precision:
                count = next_count(self.writer, index, count, self.study.precision, self.counts[position])
            self.counts[position] = count
            self.writer.manifest.requested[index] = max(self.writer.manifest.requested[index], count)
            status = self.writer.cell("status", index, count)
            retried = (status == FAILED) & (self.study.retry_failed and not self.rounds)
            if len(numbers := np.flatnonzero((status == PENDING) | retried)):
                missing.append(Missing(cell, index, numbers))
        self.rounds += 1
        return missing

    def publish(self, final: bool = False) -> None:
        self.writer.manifest.summary_is_current = final
        if final:
            self.writer.manifest.runs[-1]["ended"] = provenance.now()
        try:
            summary = summarise(self.writer, self.study.experiment)
        except StoreError:
            raise
        except Exception as error:
            self.writer.manifest.summary_is_current = False
            self.writer.commit(summarise(self.writer))
            if final:
                raise InputError(f"The results are stored, but summarise() raised {error!r}.") from error
        else:
            self.writer.commit(summary)
            self.writer.fresh_summary = summary
        self.summarised = time.monotonic()

    def refresh(self) -> None:
        if time.monotonic() - self.summarised > SUMMARY_SECONDS:
            self.publish()

    def compute(self, missing: list[Missing], executor: Callable[[], Executor], caught: list[int]) -> None:
        dispatcher = Dispatcher(self.study, self.writer, self.observer, lambda: bool(caught))
        while missing and not caught:
            lacking = sum(len(entry.numbers) for entry in missing)
            self.observer.expect(
                lacking, sum(self.counts) - lacking, "cell" if self.study.experiment.runs_once else "replication"
            )
            dispatcher.run(executor(), missing, self.refresh)
            missing = self.request() if self.study.precision and not caught else []
            if missing:
                self.publish()


def run_study(
    plan: Plan, location: str | None, executor: Callable[[], Executor], observer: Observer, wait: bool = False
) -> Store:
    """Compute what the store lacks of `plan`. `executor` is called only if something is missing.

    With `wait`, it takes its turn behind another writer, as the parallel jobs of a sweep must.
    """
    wanted = describe(plan)
    longest = max(cell.count for cell in plan.cells)
    check_fits(wanted, longest)
    files = open_files(location or default_store(wanted, plan.study.config.get("data")))
    if _stored_manifest(files, wanted) is None:
        executor()  # A cluster that cannot be reached then leaves no empty store.
    with writer_lock(files, wait) as verify_lock, signals_caught() as caught:
        stored = _stored_manifest(files, wanted)
        writer = Writer(files, extended(stored, wanted) if stored else wanted, verify_lock)
        check_fits(writer.manifest, longest)
        writer.keep_sources(plan.study.sources)
        stale = writer.copy_to_new_axes(stored) if stored else []
        writer.manifest.runs.append(provenance.new_run(plan.study.config))
        run = _Run(plan, writer, observer)
        missing = run.request()
        run.publish(final=not missing)
        files.remove(stale)
        if not missing:
            observer.note("Everything requested is already in the store.")
            return writer
        try:
            run.compute(missing, executor, caught)
        except KeyboardInterrupt:
            caught.append(signal.SIGINT)
        except AlmsimError as error:
            with contextlib.suppress(AlmsimError):  # On a full disk, the last commit stands.
                run.publish(final=True)
            raise type(error)(f"{error}\nStored work is kept in {files.location}; run again to go on.") from error
        finally:
            observer.close()
        run.publish(final=True)
        if caught:
            raise Interrupted(caught[0], files.location)
    return writer
