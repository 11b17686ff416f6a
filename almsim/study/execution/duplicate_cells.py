"""Cells that differ only in settings without effect. One is computed, and the others get copies."""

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
    unused = experiment.unused_settings(manifest.settings_at(index))
    return [axis for axis in manifest.axes if axis in unused]


def unused_flags(manifest: Manifest, experiment: Experiment | None) -> dict[str, tuple[list[str], Any, dict[str, str]]]:
    """For the summary, so that tables show twins once without the experiment's code."""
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
    """`may_reuse` is false when a run redoes replications, which a stored twin outside the run would undo."""

    def __init__(
        self, writer: Writer, experiment: Experiment, cells: Mapping[Index, PlannedCell], may_reuse: bool
    ) -> None:
        self._writer, self._cells, manifest = writer, cells, writer.manifest
        groups: dict[tuple[int, ...], list[Index]] = defaultdict(list)
        # Parts share out the replications cell by cell, so twins there hold different ones.
        if overrides(experiment, "unused_settings") and manifest.part.total == 1:
            stored = [index for index in manifest.cells() if may_reuse and index not in manifest.wrong]
            for index in dict.fromkeys([*cells, *stored]):
                if unused := _unused_axes(manifest, experiment, index):
                    key = tuple(-1 if axis in unused else at for axis, at in zip(manifest.axes, index, strict=True))
                    groups[key].append(index)
        self._group_of = {index: group for group in groups.values() if group[1:] for index in group}

    def leaders(self, indices: Iterable[Index]) -> list[Index]:
        """Those to compute: of twins, the one that is to have the most replications."""
        chosen: dict[Index, Index] = {}
        for index in sorted(indices, key=lambda index: -self._writer.manifest.requested[index]):
            chosen.setdefault(self._group_of.get(index, [index])[0], index)
        return list(chosen.values())

    def copy(self, is_published: bool) -> None:
        """Give each cell of the run what it lacks and a twin has.

        Nothing may be written to a layout not yet published.
        """
        for index in sorted(self._group_of.keys() & self._cells.keys(), key=self._writer.locate):
            count = int(self._writer.manifest.requested[index])
            lacking = self._pending(index, count)
            for twin in self._group_of[index] if lacking.any() else ():
                numbers = np.flatnonzero(lacking & ~self._pending(twin, count))
                if not len(numbers):
                    continue
                if not is_published:
                    self._writer.commit(None)
                    is_published = True
                self._copy_rows(twin, index, numbers)
                lacking[numbers] = False
        self._writer.flush()

    def _pending(self, index: Index, count: int) -> np.ndarray:
        status = self._writer.cell("status", index)[:count]
        return np.pad(status, (0, count - len(status))) == PENDING

    def _copy_rows(self, source: Index, target: Index, numbers: np.ndarray) -> None:
        drawn = [name for name, spec in self._writer.manifest.variables.items() if not spec.per_cell]
        columns = {name: self._writer.cell(name, source)[numbers] for name in drawn}
        self._writer.add(target, self._cells[target].prepared, numbers, columns)
