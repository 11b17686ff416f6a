"""Finding the replications that a plan asks for and its store lacks."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from almsim.provenance import NUMERICS
from almsim.schema.fields import FAILED, PENDING, without_padding
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.writer import Writer
from almsim.study.execution.duplicate_cells import DuplicateCells
from almsim.study.execution.stopping import StoppingRule
from almsim.study.execution.work_queue import CellWork
from almsim.study.plan import Plan


class MissingWork:
    """Compares a plan with its store, and hands out the missing replications in rounds.

    There is only one round unless cells can stop early. Then each round takes them to their next checkpoint.
    """

    def __init__(self, plan: Plan, writer: Writer) -> None:
        self._study = study = plan.study
        self._writer = writer
        self._manifest = writer.manifest
        cells = {writer.manifest.index(cell.settings): cell for cell in plan.cells}
        # A cell is marked as wrong if it was simulated from a fit that a later release corrected.
        # Its replications must not be pooled with new ones, so it is skipped unless it is recomputed.
        self.skipped_cells = set() if study.recompute else writer.manifest.wrong & cells.keys()
        self._cells = {index: cell for index, cell in cells.items() if index not in self.skipped_cells}
        self.stopping = StoppingRule(writer, study.experiment, self._cells)
        may_reuse = not (study.recompute or study.retry_failed)
        self.duplicates = DuplicateCells(writer, study.experiment, self._cells, may_reuse)

    def update_requested(self, lost_lengths: dict[Index, int]) -> None:
        """Set each cell's requested count in the manifest to this run's, but never below what has been run.

        `lost_lengths` says how far the replications reached in cells that lost some to damage.
        """
        for index in sorted(self._cells, key=self._writer.locate):
            run_so_far = len(np.trim_zeros(self._writer.cell("status", index), "b"))  # PENDING is 0.
            self._manifest.requested[index] = max(self.stopping.targets[index], run_so_far, lost_lengths.get(index, 0))

    def to_redo(self) -> dict[Index, NDArray[np.intp]]:
        """Return, by cell, the numbers of the stored replications that `retry_failed` or `recompute` runs again."""
        if not (self._study.retry_failed or self._study.recompute):
            return {}
        numbers = {}
        for index in self._cells:
            status = self._writer.cell("status", index)
            redo = (status == FAILED) & self._study.retry_failed
            if self._study.recompute:
                redo |= self._is_outdated(index, status != PENDING)
            if redo.any():
                numbers[index] = np.flatnonzero(redo)
        return numbers

    def _is_outdated(self, index: Index, has_run: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Flag the replications of a cell that `recompute` replaces."""
        is_old = has_run & (self._writer.cell(NUMERICS_VARIABLE, index) < NUMERICS)
        # Per-cell values hold for all of a cell's replications, so they are replaced only with the whole cell.
        if index in self._manifest.wrong or (is_old.any() and self._per_cell_values_changed(index)):
            return has_run
        return is_old

    def _per_cell_values_changed(self, index: Index) -> bool:
        """Return whether `prepare` now gives other values than the stored ones for a cell's per-cell fields."""
        prepared = self._cells[index].constants
        for name in self._manifest.constants:
            stored = without_padding(self._writer.cell(name, index), prepared[name])
            if not np.array_equal(stored, prepared[name], equal_nan=True):
                return True
        return False

    def unmark_recomputed(self) -> None:
        """Remove the mark "wrong" from this run's cells. Call it once their old replications have been reset."""
        self._manifest.wrong -= self._cells.keys()

    def count_requested(self) -> int:
        """Count the replications that this run's cells are to have so far, with duplicate cells counted once."""
        computed_cells = self.duplicates.representatives(self._cells)
        return sum(len(self._manifest.replication_numbers(index)) for index in computed_cells)

    def first_round(self) -> list[CellWork]:
        """Return the first replications to run, or none if the store has all that the plan needs."""
        return self._find_missing(self._cells) or self.next_round()

    def next_round(self) -> list[CellWork]:
        """Return the replications to run now that the last round is stored, or none if every cell has stopped."""
        while extended := self.stopping.advance():
            if work := self._find_missing(extended):
                return work
        return []

    def _find_missing(self, indices: Collection[Index]) -> list[CellWork]:
        """Request these cells up to their targets, and return what they lack after copying from their duplicates."""
        for index in indices:
            self._manifest.requested[index] = max(self._manifest.requested[index], self.stopping.targets[index])
        self.duplicates.copy_results(is_committed=False)
        work = []
        for index in sorted(self.duplicates.representatives(indices), key=self._writer.locate):
            # These are all of the cell's numbers, unless the study is split into parts.
            shard = self._manifest.replication_numbers(index)
            status = self._writer.cell("status", index)[shard.start :: shard.step]
            gaps = shard.start + shard.step * np.flatnonzero(status == PENDING)
            beyond_stored = shard[len(status) :]
            work += [CellWork(self._cells[index], index, numbers) for numbers in (gaps, beyond_stored) if len(numbers)]
        return work
