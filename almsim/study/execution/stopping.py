"""Stopping a cell early: once its printed rates are precise enough, or once its answer is certain.

Such a cell runs from checkpoint to checkpoint. The decision at each uses only the replications before it, whatever
else the store holds. So a cell stops at the same count on any cluster, and however often its run was interrupted.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from almsim.schema.statistics import PROPORTION_KINDS
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.study.analysis.summary import summarise
from almsim.study.experiment import FIRST_CHECKPOINT, Experiment, Sequential
from almsim.study.plan import PlannedCell


def next_checkpoint(count: int, cap: int) -> int:
    """Return the checkpoint after `count`, up to `cap`. They are 100, 200, ..., and later grow by about a quarter."""
    return min(count + max(FIRST_CHECKPOINT, count // 400 * 100), cap)


def printed_rates(manifest: Manifest, summary: xr.Dataset) -> list[str]:
    """Return the names of the rates to which `precision` applies: those in a table, or all if no table has any.

    A rate is a declared rate or p-value, or a variable that the experiment's `summarise` adds under a name with the
    word `rate` or `power` in it. It must have a Monte Carlo standard error.
    """
    rates = []
    for name in map(str, summary.data_vars):
        declared = manifest.statistics.get(name)
        is_rate = declared.kind in PROPORTION_KINDS if declared else re.search(r"(^|_)(rate|power)($|_)", name)
        if is_rate and f"{name}_mcse" in summary:
            rates.append(name)
    printed = [name for name in rates if any(name in table.columns for table in manifest.tables.values())]
    return printed or rates


def _largest_error(summary: xr.Dataset, name: str, axes: Sequence[str], uses_partner: bool) -> np.ndarray:
    """Return for each cell the largest standard error of a rate, over the rate's own dimensions such as `test`."""
    error = summary[f"{name}_mcse"]
    if f"{name}_count" in summary and not uses_partner:
        # Add two successes and two failures (Agresti and Coull), so that a rate near 0 or 1 does not look exact.
        count = summary[f"{name}_count"].where(lambda counts: counts > 0)
        rate = (summary[name] * count + 2) / (count + 4)
        error = np.sqrt(rate * (1 - rate) / count)  # type: ignore[assignment]
    over_grid = error.fillna(0).broadcast_like(summary["done"])
    return np.asarray(over_grid.max([dim for dim in over_grid.dims if dim not in axes]).transpose(*axes))


class StoppingRule:
    """Keeps `targets`, the number of replications that each cell is to have by the end of the current round.

    A cell's partner is the cell on which its derived rates also depend (`Experiment.compared_with`), such as the
    null that gives the critical value of a size-adjusted power. A cell without one is its own partner.
    """

    def __init__(self, store: Store, experiment: Experiment, cells: dict[Index, PlannedCell]) -> None:
        self._store = store
        self._experiment = experiment
        self._cells = cells
        self.targets = {
            index: min(cell.count, FIRST_CHECKPOINT) if cell.precision or cell.is_sequential else cell.count
            for index, cell in cells.items()
        }
        self._undecided = {index for index, cell in cells.items() if self.targets[index] < cell.count}
        self._partners = {index: self._find_partner(index) for index in self._undecided}

    def _find_partner(self, index: Index) -> Index:
        manifest = self._store.manifest
        settings = self._cells[index].settings
        partner = {**settings, **self._experiment.compared_with(settings)}
        is_planned = manifest.holds(partner) and manifest.index(partner) in self._cells
        return manifest.index(partner) if is_planned else index

    def max_further_replications(self) -> int:
        """Return how many replications later rounds would add if no cell stopped early."""
        return sum(cell.count - self.targets[index] for index, cell in self._cells.items())

    def advance(self) -> set[Index]:
        """Move the targets of the cells that must go on to their next checkpoint, and return those cells.

        Call it only when every cell has reached its target.
        """
        if not self._undecided:
            return set()
        summary = self._summary()
        needing_more = self._cells_needing_more(summary)
        extended = {index for index in needing_more if self.targets[index] < self._cells[index].count}
        expected = self._ask_experiment("expected_count", summary)
        for index in extended:
            cap = self._cells[index].count
            self.targets[index] = next_checkpoint(self.targets[index], cap)
            # Skip the checkpoints at which the answer is unlikely to be certain, since the workers wait at each.
            while not self._cells[index].precision and self.targets[index] < min(expected.get(index, 0), cap):
                self.targets[index] = next_checkpoint(self.targets[index], cap)
        # A cell that has stopped is looked at again if its partner goes on, since its error can then rise.
        self._undecided = {index for index, partner in self._partners.items() if {index, partner} & extended}
        return extended

    def _summary(self) -> xr.Dataset:
        """Summarise the undecided cells and their partners, up to their targets."""
        limits = np.zeros_like(self._store.manifest.requested)
        for index in self._undecided | {self._partners[index] for index in self._undecided}:
            limits[index] = self.targets[index]
        # The experiment's own `summarise` can take long, and only `precision` looks at what it adds.
        uses_precision = any(self._cells[index].precision for index in self._undecided)
        return summarise(self._store.limited_to(limits), self._experiment if uses_precision else None)

    def _ask_experiment(self, question: str, summary: xr.Dataset) -> dict[Index, Any]:
        """Return what a method of a `Sequential` experiment says of each undecided cell. Others say nothing."""
        if not isinstance(self._experiment, Sequential):
            return {}
        caps = {index: self._cells[index].count for index in self._undecided}
        method, axes = getattr(self._experiment, question), self._store.manifest.axes
        answers = {cap: method(summary, cap).transpose(*axes).values for cap in set(caps.values())}
        return {index: answers[cap][index] for index, cap in caps.items()}

    def _cells_needing_more(self, summary: xr.Dataset) -> set[Index]:
        """Return the undecided cells whose answer is still open, and any partners that they need to go on too."""
        manifest = self._store.manifest
        rates = printed_rates(manifest, summary)
        comparing = {name for name, statistic in manifest.statistics.items() if statistic.along}
        errors = {name: _largest_error(summary, name, manifest.axes, name in comparing) for name in rates}
        needing_more = set()
        is_certain = self._ask_experiment("settled", summary)
        for index in self._undecided - {index for index, flag in is_certain.items() if flag}:
            precision = self._cells[index].precision
            imprecise = {name for name, error in errors.items() if precision and error[index] > precision}
            if imprecise or precision is None:
                needing_more.add(index)
            if imprecise - (manifest.statistics.keys() - comparing):  # Only such rates depend on the partner.
                needing_more.add(self._partners[index])
        return needing_more
