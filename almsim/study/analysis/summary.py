"""From a store's replications to its summary."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from almsim.schema.estimators import p_value_bounds
from almsim.schema.fields import DONE, FAILED
from almsim.schema.statistics import Statistic
from almsim.store.lazy import replications_of
from almsim.store.manifest import Index
from almsim.store.reader import Store
from almsim.study.analysis.cell_reader import CellReader
from almsim.study.analysis.contrasts import gains_in_precision
from almsim.study.execution.duplicate_cells import unused_flags
from almsim.study.experiment import Experiment, overrides
from almsim.study.maintenance.corrections import correction_variables

_COUNTS = {"done": "finished", "failed": "that failed", "pending": "not yet run", "requested": "requested"}


class OutOfTime(Exception):
    """A summary was given up."""


class _Summary:
    def __init__(self, store: Store, level: float) -> None:
        self._store, self._manifest, self._level = store, store.manifest, level
        self.variables: dict[str, tuple[list[str], NDArray[Any], dict[str, str]]] = {}
        self._constants = [name for name, spec in self._manifest.fields.items() if spec.per_cell]
        self._taken = {*self._manifest.statistics, *self._manifest.settings, *self._constants}
        for name, statistic in self._manifest.statistics.items():
            self._declare(name, statistic.long_name, statistic.of)
            if statistic.kind != "value":
                self._beside(name, "mcse", "Monte Carlo standard error", statistic)
                self._beside(name, "count", "replications behind it", statistic, fill=0)
            if statistic.kind == "p_value":
                self._beside(name, "low", "its least value, whatever the failed draws would have been", statistic)
                self._beside(name, "high", "its greatest value, whatever the failed draws would have been", statistic)
        for name in self._constants:
            self._declare(name, self._manifest.fields[name].long_name, name)
        for name, words in _COUNTS.items():
            self._declare(name, f"replications {words}", "status", fill=0)

    def _declare(self, name: str, long_name: str, like: str, fill: float = np.nan) -> None:
        sizes = {**self._manifest.grid, **self._manifest.inner(self._manifest.variables[like])}
        self.variables[name] = (list(sizes), np.full(list(sizes.values()), fill), {"long_name": long_name})

    def _beside(self, name: str, suffix: str, words: str, statistic: Statistic, fill: float = np.nan) -> None:
        if f"{name}_{suffix}" not in self._taken:
            self._declare(f"{name}_{suffix}", f"{words}: {statistic.long_name}", statistic.of, fill)

    def _put_beside(self, name: str, at: Index, **values: float) -> None:
        for suffix, value in values.items():
            if f"{name}_{suffix}" not in self._taken:
                self.variables[f"{name}_{suffix}"][1][at] = value

    def add(self, index: Index) -> None:
        cell, share = CellReader(self._store, index), self._manifest.share(index)
        done, failed = (int(np.count_nonzero(cell.status == code)) for code in (DONE, FAILED))
        pending = len(share) - int(np.count_nonzero(cell.status[share.start :: share.step]))
        for name, count in zip(_COUNTS, (done, failed, pending, done + failed + pending), strict=True):
            self.variables[name][1][index] = count
        if not done + failed:
            return
        for name in self._constants:
            self.variables[name][1][index] = cell.values(name)
        for name, statistic in self._manifest.statistics.items():
            if statistic.kind == "value":
                self.variables[name][1][index] = cell.values(statistic.of)[0] if done else math.nan
                continue
            for place, sample in () if statistic.along else cell.samples(statistic, self._level):
                self.variables[name][1][index + place], error = statistic.estimate(sample)
                self._put_beside(name, index + place, mcse=error, count=len(sample))
                if statistic.kind == "p_value":
                    low, high = p_value_bounds(sample, failed)
                    self._put_beside(name, index + place, low=low, high=high)

    def put_codes_in_words(self) -> None:
        for name, statistic in self._manifest.statistics.items():
            if statistic.kind == "value" and (meanings := self._manifest.fields[statistic.of].meanings):
                dims, codes, attributes = self.variables[name]
                words = np.array([*meanings, ""], dtype=object)[np.nan_to_num(codes, nan=-1).astype(int)]
                self.variables[name] = (dims, np.asarray(words, dtype=object), attributes)


def summarise(
    store: Store,
    experiment: Experiment | None = None,
    level: float | None = None,
    give_up: Callable[[], bool] = lambda: False,
) -> xr.Dataset:
    """Counts, per-cell values and statistics over what is done; then whatever `experiment` adds."""
    manifest = store.manifest
    level = manifest.level if level is None else level
    cells = _Summary(store, level)
    for index in store.cells_by_tile():
        if give_up():
            raise OutOfTime
        cells.add(index)
    cells.put_codes_in_words()
    summary = xr.Dataset(cells.variables | gains_in_precision(store, level), manifest.coordinates())
    if experiment is not None and overrides(experiment, "summarise"):
        summary = experiment.summarise(summary.assign_attrs(level=level), replications_of(store), store.sources())
    remarks = correction_variables(store) | unused_flags(manifest, experiment)
    return summary.assign(remarks).assign_attrs(experiment=manifest.experiment, level=level)
