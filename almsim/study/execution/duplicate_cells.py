"""Computing duplicate cells only once.

Cells are duplicates if they differ only in settings that have no effect in them, such as the degrees of freedom when
the innovations are Gaussian. One of them is computed, and the others get copies of its replications.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from almsim.schema.fields import PENDING
from almsim.schema.selection import UNUSED
from almsim.store.manifest import Index, Manifest
from almsim.store.writer import Writer
from almsim.study.experiment import Experiment, overrides
from almsim.study.plan import PlannedCell


def _unused_axes(manifest: Manifest, experiment: Experiment, index: Index) -> list[str]:
    """Return the axes of the grid whose setting has no effect in a cell."""
    unused = experiment.unused_settings(manifest.settings_at(index))
    return [axis for axis in manifest.axes if axis in unused]


def unused_flags(manifest: Manifest, experiment: Experiment | None) -> dict[str, tuple[list[str], Any, dict[str, str]]]:
    """Return summary variables that flag, for each axis, the cells in which it has no effect.

    With them a table can show duplicates once, even where the experiment's code is not available.
    """
    flags: dict[str, Any] = defaultdict(lambda: np.zeros(manifest.requested.shape, np.int8))
    if experiment is not None and overrides(experiment, "unused_settings"):
        for index in manifest.cells():
            for axis in _unused_axes(manifest, experiment, index):
                flags[axis][index] = 1
    return {
        UNUSED + axis: (manifest.axes, values, {"long_name": f"{axis} has no effect in this cell"})
        for axis, values in flags.items()
    }


class DuplicateCells:
    """Groups the duplicates among a run's `cells`, and copies replications within each group.

    With `may_reuse`, stored cells outside the run supply copies too. A run that redoes replications must not allow
    that, or it would copy back the very results that it is to replace.
    """

    def __init__(
        self, writer: Writer, experiment: Experiment, cells: Mapping[Index, PlannedCell], may_reuse: bool
    ) -> None:
        self._writer = writer
        self._cells = cells
        manifest = writer.manifest
        groups: dict[tuple[int, ...], list[Index]] = defaultdict(list)
        # In one part of a split study, duplicate cells get different replication numbers, so nothing can be copied.
        if overrides(experiment, "unused_settings") and manifest.part.total == 1:
            # `manifest.wrong` lists the cells whose stored results are known to be incorrect.
            reusable = [index for index in manifest.cells() if index not in manifest.wrong] if may_reuse else []
            for index in dict.fromkeys([*cells, *reusable]):
                if unused := _unused_axes(manifest, experiment, index):
                    # Duplicates have the same index once their positions along the unused axes are masked.
                    masked = tuple(-1 if axis in unused else i for axis, i in zip(manifest.axes, index, strict=True))
                    groups[masked].append(index)
        self._groups = {index: group for group in groups.values() if len(group) > 1 for index in group}

    def representatives(self, indices: Iterable[Index]) -> list[Index]:
        """Return the cells to compute. Of each group of duplicates, it is the one with the most replications."""
        chosen: dict[Index, Index] = {}  # by the first cell of the group
        for index in sorted(indices, key=lambda index: -self._writer.manifest.requested[index]):
            group = self._groups.get(index, [index])
            chosen.setdefault(group[0], index)
        return list(chosen.values())

    def copy_results(self, is_committed: bool) -> None:
        """Give each cell of the run the replications that it lacks and one of its duplicates has.

        `is_committed` says whether the store's root file already describes the arrays' present shapes and chunks.
        Nothing may be written until it does, so it is committed before the first copy.
        """
        fields = self._writer.manifest.per_replication
        for target in sorted(self._groups.keys() & self._cells.keys(), key=self._writer.locate):
            count = int(self._writer.manifest.requested[target])
            is_missing = self._is_pending(target, count)
            for source in self._groups[target]:
                if not is_missing.any():
                    break
                numbers = np.flatnonzero(is_missing & ~self._is_pending(source, count))
                if len(numbers) == 0:
                    continue
                if not is_committed:
                    self._writer.commit(summary=None)
                    is_committed = True
                columns = {name: self._writer.cell(name, source)[numbers] for name in fields}
                self._writer.add(target, self._cells[target].constants, numbers, columns)
                is_missing[numbers] = False
        self._writer.flush()

    def _is_pending(self, index: Index, count: int) -> np.ndarray:
        """Flag which of a cell's first `count` replications have not been run."""
        return self._writer.cell("status", index, count) == PENDING
