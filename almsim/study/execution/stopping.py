"""Stopping a cell once every rate that is printed for it is precise enough, or its answer is certain."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from almsim.schema.statistics import SHARES
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.study.analysis.summary import summarise
from almsim.study.experiment import Experiment, Sequential
from almsim.study.plan import PlannedCell

FIRST_CHECKPOINT = 100


def next_checkpoint(count: int, cap: int) -> int:
    """100, 200, ..., growing by about a quarter. They are fixed, so no cluster can move a stopping point."""
    return min(count + max(FIRST_CHECKPOINT, count // 400 * 100), cap)


def printed_rates(manifest: Manifest, summary: xr.Dataset) -> list[str]:
    """The declared rates and p-values, and those that `summarise` adds under a name with `rate` or `power` in it."""
    rates = []
    for name in map(str, summary.data_vars):
        declared = manifest.statistics.get(name)
        is_rate = declared.kind in SHARES if declared else re.search(r"(^|_)(rate|power)($|_)", name)
        if is_rate and f"{name}_mcse" in summary:
            rates.append(name)
    printed = [name for name in rates if any(name in table.columns for table in manifest.tables.values())]
    return printed or rates


def _largest_error(summary: xr.Dataset, name: str, axes: Sequence[str]) -> np.ndarray:
    error = summary[f"{name}_mcse"]
    if f"{name}_count" in summary:
        # Two hits and two misses are added, so that a run with few hits does not look exact.
        count = summary[f"{name}_count"].where(lambda counts: counts > 0)
        rate = (summary[name] * count + 2) / (count + 4)
        error = np.sqrt(rate * (1 - rate) / count)  # type: ignore[assignment]
    over_grid = error.fillna(0).broadcast_like(summary["done"])
    return np.asarray(over_grid.max([dim for dim in over_grid.dims if dim not in axes]).transpose(*axes))


class Stopping:
    """Each cell's count. A round looks only at the replications below those counts, whatever else is stored."""

    def __init__(self, store: Store, experiment: Experiment, cells: dict[Index, PlannedCell]) -> None:
        self._store, self._experiment, self._cells = store, experiment, cells
        self.counts = {
            index: min(cell.count, FIRST_CHECKPOINT) if cell.precision or cell.is_sequential else cell.count
            for index, cell in cells.items()
        }
        self._open = {index for index, cell in cells.items() if self.counts[index] < cell.count}
        self._partners = {index: self._partner(cells[index]) for index in self._open}

    def _partner(self, cell: PlannedCell) -> Index:
        manifest, other = self._store.manifest, {**cell.settings, **self._experiment.compared_with(cell.settings)}
        is_planned = manifest.holds(other) and manifest.index(other) in self._cells
        return manifest.index(other if is_planned else cell.settings)

    def _with_partners(self, indices: Iterable[Index]) -> set[Index]:
        return {each for index in indices for each in (index, self._partners.get(index, index))}

    def _settled(self, summary: xr.Dataset) -> set[Index]:
        experiment, settled = self._experiment, set()
        if isinstance(experiment, Sequential):
            for cap in {self._cells[index].count for index in self._open}:
                flags = np.asarray(experiment.settled(summary, cap).transpose(*self._store.manifest.axes))
                settled |= {index for index in self._open if self._cells[index].count == cap and flags[index]}
        return settled

    def advance(self) -> set[Index]:
        """Once the counts are complete: move the imprecise cells to their next checkpoint, and return them."""
        if not self._open:
            return set()
        manifest = self._store.manifest
        limits = np.zeros_like(manifest.requested)
        for index in self._with_partners(self._open):
            limits[index] = self.counts[index]
        # What the experiment adds can take long, and only `precision` looks at it.
        needs_all = any(self._cells[index].precision for index in self._open)
        summary = summarise(self._store.limited_to(limits), self._experiment if needs_all else None)
        errors = {name: _largest_error(summary, name, manifest.axes) for name in printed_rates(manifest, summary)}
        moving = set()
        for index in self._open - self._settled(summary):
            precision = self._cells[index].precision
            if precision is None:
                moving.add(index)
                continue
            imprecise = {name for name, error in errors.items() if error[index] > precision}
            if imprecise:
                moving |= self._with_partners([index]) if imprecise - manifest.statistics.keys() else {index}
        moved = {index for index in moving if self.counts[index] < self._cells[index].count}
        for index in moved:
            self.counts[index] = next_checkpoint(self.counts[index], self._cells[index].count)
        # A cell's error can rise again as its partner goes on.
        self._open = {index for index, partner in self._partners.items() if {index, partner} & moved}
        return moved
