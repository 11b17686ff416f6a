"""Reading a store's summary and replications as the xarray objects that users get."""

import contextlib
import json
from typing import Any

import xarray as xr

from almsim.store.encoding.blocks import Damage
from almsim.store.encoding.groups import read_summary
from almsim.store.lazy import lazy_replications
from almsim.store.reader import Store
from almsim.store.verify import check_all
from almsim.study.analysis.summary import summarise
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess_corrections, correction_variables


def load_summary(store: Store, experiment: Experiment | None, level: float | None = None) -> xr.Dataset:
    """Return a store's summary at the nominal `level`, which by default is the store's.

    The stored summary is used if it is up to date, undamaged and at that level. Otherwise a new one is computed from
    the replications that are done. Without the `experiment`, a new one has only the declared statistics.
    """
    assess_corrections(store, experiment)
    if store.manifest.summary_is_current and level in (None, store.manifest.level):
        with contextlib.suppress(Damage):
            summary = read_summary(store)
            return summary.assign(correction_variables(store)) if store.is_assessed else summary
    try:
        return summarise(store, experiment, level)
    except Damage:
        # Find all the damaged blocks, which then count as not yet run, and summarise the rest.
        store.is_checked = False
        check_all(store)
    # The experiment's own `summarise` may read the stored data, so it is skipped if that is damaged.
    sources_are_intact = not any(key.startswith("sources/") for key in store.damage)
    return summarise(store, experiment if sources_are_intact else None, level)


class ResultsTree(xr.DataTree):
    """A `DataTree` that can be saved as NetCDF although its attributes include booleans, dicts and lists."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """Write a copy whose attributes have types that NetCDF can hold."""
        plain = xr.DataTree.from_dict(self.to_dict())
        plain.attrs = {name: _for_netcdf(value) for name, value in self.attrs.items()}
        return plain.to_netcdf(*arguments, **options)


def _for_netcdf(value: Any) -> Any:
    """Convert a boolean to 0 or 1, an integer beyond 64 bits to text, and a dict or list to JSON."""
    if isinstance(value, int):
        return int(value) if value < 2**63 else str(value)
    return json.dumps(value) if isinstance(value, dict | list) else value


def results_tree(store: Store, summary: xr.Dataset) -> xr.DataTree:
    """Return a tree of the summary and the replications, which are read only when they are used."""
    manifest = store.manifest
    attributes = {
        "store": store.files.location,
        "format_version": manifest.format_version,
        "complete": not summary["pending"].any().item() and not store.lost,
        "damage": dict(store.damage),
        **{name: getattr(manifest, name) for name in ("experiment", "seed", "numerics", "sources", "runs")},
    }
    # `store` treats damaged blocks as not yet run. The user must get an error on reading one instead,
    # so the replications come from a second `Store` that has not marked them as lost.
    strict = Store(store.files, manifest)
    if store.lost:
        strict.written = store.written
    root = xr.Dataset(attrs=attributes)
    return ResultsTree.from_dict({"/": root, "replications": lazy_replications(strict), "summary": summary})
