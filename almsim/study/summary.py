"""From a store's replications to its summary."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from almsim.schema.fields import DONE, FAILED, PENDING
from almsim.schema.statistics import Floats, Statistic
from almsim.store.manifest import Index
from almsim.store.reader import Store
from almsim.study.experiment import Experiment, overrides

_COUNTS = {"done": (DONE, "finished"), "failed": (FAILED, "that failed"), "pending": (PENDING, "not yet run")}


class CellReader:
    """The finished replications among a cell's first `count`."""

    def __init__(self, store: Store, index: Index, count: int | None = None) -> None:
        self.status = store.cell("status", index, count)
        self._settings = store.manifest.settings_at(index)
        self._fields = store.manifest.fields
        self._read = cache(lambda name: store.cell(name, index, count))

    def values(self, name: str) -> NDArray[Any]:
        if name in self._settings:
            return np.asarray(self._settings[name], float)
        values = np.asarray(self._read(name), float)
        return values if self._fields[name].per_cell else values[self.status == DONE]

    def samples(self, statistic: Statistic, level: float) -> Iterator[tuple[Index, Floats]]:
        """The statistic's sample at each position along its field's own dimensions."""
        values = self.values(statistic.of)
        reference = np.broadcast_to(self.values(statistic.reference) if statistic.reference else 0.0, values.shape[1:])
        errors = self.values(statistic.error) if statistic.error else None
        for place in np.ndindex(values.shape[1:]):
            column = (slice(None), *place)
            own_errors = None if errors is None else errors[column]
            yield place, statistic.sample(values[column], float(reference[place]), own_errors, level)


def summarise(store: Store, experiment: Experiment | None = None, level: float | None = None) -> xr.Dataset:
    """Counts, per-cell values and statistics over what is done; then whatever `experiment` adds."""
    manifest = store.manifest
    level = manifest.level if level is None else level
    variables: dict[str, tuple[list[str], NDArray[Any], dict[str, str]]] = {}

    def declare(name: str, long_name: str, like: str = "status", fill: float = np.nan) -> None:
        sizes = {**manifest.grid, **manifest.inner(manifest.variables[like])}
        variables[name] = (list(sizes), np.full(list(sizes.values()), fill), {"long_name": long_name})

    constants = [name for name, spec in manifest.fields.items() if spec.per_cell]
    for name, statistic in manifest.statistics.items():
        declare(name, statistic.long_name, statistic.of)
        if statistic.kind != "value":
            declare(f"{name}_mcse", f"Monte Carlo standard error: {statistic.long_name}", statistic.of)
    for name in constants:
        declare(name, manifest.fields[name].long_name, name)
    for name, (_, words) in _COUNTS.items():
        declare(name, f"replications {words}", fill=0)
    variables["requested"] = (manifest.axes, manifest.requested.copy(), {"long_name": "replications requested"})

    for index in manifest.cells():
        cell = CellReader(store, index)
        for name, (code, _) in _COUNTS.items():
            variables[name][1][index] = np.count_nonzero(cell.status == code)
        if not cell.status.any():
            continue
        for name in constants:
            variables[name][1][index] = cell.values(name)
        for name, statistic in manifest.statistics.items() if (cell.status == DONE).any() else ():
            if statistic.kind == "value":
                variables[name][1][index] = cell.values(statistic.of)[0]
                continue
            for place, sample in cell.samples(statistic, level):
                estimate, error = statistic.estimate(sample)
                variables[name][1][index + place] = estimate
                variables[f"{name}_mcse"][1][index + place] = error

    for name, statistic in manifest.statistics.items():
        if statistic.kind == "value" and (meanings := manifest.fields[statistic.of].meanings):
            dims, codes, attributes = variables[name]
            words = np.array([*meanings, ""], dtype=object)[np.nan_to_num(codes, nan=-1).astype(int)]
            variables[name] = (dims, np.asarray(words, dtype=object), attributes)
    summary = xr.Dataset(variables, manifest.coordinates())
    if experiment is not None and overrides(experiment, "summarise"):
        summary = experiment.summarise(summary.assign_attrs(level=level), store.replications(), store.sources())
    return summary.assign_attrs(experiment=manifest.experiment, level=level)
