"""Computing a store's summary: the statistics of each cell, their Monte Carlo standard errors, and counts."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from almsim.schema.estimators import p_value_bounds
from almsim.schema.fields import DONE, FAILED
from almsim.store.lazy import lazy_replications
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.study.analysis.cell_reader import CellReader
from almsim.study.analysis.contrasts import comparing_statistics, summary_sizes
from almsim.study.analysis.suspects import Suspects
from almsim.study.execution.duplicate_cells import unused_flags
from almsim.study.experiment import Experiment, overrides
from almsim.study.maintenance.corrections import correction_variables

# The counts of replications that every summary has, and how their long names end.
_COUNTS = {"done": "finished", "failed": "that failed", "pending": "not yet run", "requested": "requested"}
# The variables that accompany a statistic, such as `bias_mcse`: their suffixes, and how their long names begin.
_COMPANIONS = {
    "mcse": "Monte Carlo standard error",
    "count": "replications behind it",
    "low": "its least value, whatever the failed draws would have been",
    "high": "its greatest value, whatever the failed draws would have been",
}


class SummaryAbandoned(Exception):
    """The caller of `summarise` asked it to give up before it had finished."""


class _SummaryBuilder:
    """Holds the summary's variables, which start empty and are filled in cell by cell.

    A statistic of the kind "value" is not estimated. It copies a field of an experiment that runs once a cell.
    """

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        # A companion such as `bias_count` is left out if the experiment uses that name for something else.
        self._reserved = {*manifest.statistics, *manifest.settings, *manifest.constants}
        self.variables: dict[str, xr.Variable] = {}
        for name, statistic in manifest.statistics.items():
            self._declare(name, statistic.long_name, statistic.of)
            for suffix in {"value": (), "p_value": _COMPANIONS}.get(statistic.kind, ("mcse", "count")):
                if f"{name}_{suffix}" not in self._reserved:
                    long_name = f"{_COMPANIONS[suffix]}: {statistic.long_name}"
                    self._declare(f"{name}_{suffix}", long_name, statistic.of, fill=0 if suffix == "count" else np.nan)
        for name in manifest.constants:
            self._declare(name, manifest.fields[name].long_name, name)
        for name, description in _COUNTS.items():
            self._declare(name, f"replications {description}", "status", fill=0)

    def _declare(self, name: str, long_name: str, field: str, fill: float = np.nan) -> None:
        """Add an empty variable over the grid and the dimensions of `field`."""
        sizes = summary_sizes(self._manifest, field)
        self.variables[name] = xr.Variable(list(sizes), np.full(list(sizes.values()), fill), {"long_name": long_name})

    def _set_companions(self, name: str, index: Index, **by_suffix: float) -> None:
        for suffix, value in by_suffix.items():
            if f"{name}_{suffix}" not in self._reserved:
                self.variables[f"{name}_{suffix}"].data[index] = value

    def add_cell(self, index: Index, cell: CellReader, level: float) -> None:
        """Fill in one cell's counts, per-cell fields and statistics."""
        done = int(np.count_nonzero(cell.status == DONE))
        failed = int(np.count_nonzero(cell.status == FAILED))
        # If the study is split into parts, only the replications of this store's part can be pending.
        shard = self._manifest.replication_numbers(index)
        pending = len(shard) - int(np.count_nonzero(cell.status[shard.start :: shard.step]))
        for name, count in zip(_COUNTS, (done, failed, pending, done + failed + pending), strict=True):
            self.variables[name].data[index] = count
        if done + failed == 0:
            return
        for name in self._manifest.constants:
            self.variables[name].data[index] = cell.values(name)
        for name, statistic in self._manifest.statistics.items():
            if statistic.kind == "value":
                self.variables[name].data[index] = cell.values(statistic.of)[0] if done else np.nan
            elif not statistic.along:  # Those that compare along a dimension come from `comparing_statistics`.
                for element in np.ndindex(cell.values(statistic.of).shape[1:]):
                    sample = cell.sample(statistic, element, level)
                    self.variables[name].data[index + element], error = statistic.estimate(sample)
                    self._set_companions(name, index + element, mcse=error, count=len(sample))
                    if statistic.kind == "p_value":
                        low, high = p_value_bounds(sample, failed)
                        self._set_companions(name, index + element, low=low, high=high)

    def decode_categories(self) -> None:
        """Replace the integer codes of categorical fields by their meanings. A missing code becomes empty text."""
        for name, statistic in self._manifest.statistics.items():
            if statistic.kind == "value" and (meanings := self._manifest.fields[statistic.of].meanings):
                codes = self.variables[name]
                labels = np.array([*meanings, ""], dtype=object)[np.nan_to_num(codes.data, nan=-1).astype(int)]
                self.variables[name] = xr.Variable(codes.dims, np.asarray(labels, dtype=object), codes.attrs)


def summarise(
    store: Store,
    experiment: Experiment | None = None,
    level: float | None = None,
    give_up: Callable[[], bool] = lambda: False,
) -> xr.Dataset:
    """Summarise the replications that are done, at the nominal `level`, which by default is the store's.

    The declared statistics need only the store. If the `experiment` is given, its own `summarise` then adds to them.
    `give_up` is asked before each cell, and `SummaryAbandoned` is raised if it returns True.
    """
    manifest = store.manifest
    level = manifest.level if level is None else level
    builder = _SummaryBuilder(manifest)
    suspects = Suspects(manifest)
    for index in store.cells_by_tile():
        if give_up():
            raise SummaryAbandoned
        cell = CellReader(store, index)
        builder.add_cell(index, cell, level)
        suspects.add_cell(index, cell)
    builder.decode_categories()
    summary = xr.Dataset(builder.variables | comparing_statistics(store, level), manifest.coordinates())
    if experiment is not None and overrides(experiment, "summarise"):
        summary = experiment.summarise(summary.assign_attrs(level=level), lazy_replications(store), store.sources())
    flags = correction_variables(store) | unused_flags(manifest, experiment) | suspects.variables()
    return summary.assign(flags).assign_attrs(experiment=manifest.experiment, level=level)
