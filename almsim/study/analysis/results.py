"""A store's contents as xarray objects."""

import json
from typing import Any

import xarray as xr

from almsim.store.encoding.blocks import Damage
from almsim.store.encoding.groups import read_summary
from almsim.store.lazy import replications_of
from almsim.store.reader import Store
from almsim.store.verify import check_all
from almsim.study.analysis.summary import summarise
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess, correction_variables


def summary_of(store: Store, experiment: Experiment | None, level: float | None = None) -> xr.Dataset:
    """The stored summary if it is up to date, whole and at this level; otherwise one of what is done now."""
    assess(store, experiment)
    if store.manifest.summary_is_current and level in (None, store.manifest.level):
        try:
            summary = read_summary(store)
            return summary.assign(correction_variables(store)) if store.is_assessed else summary
        except Damage:
            pass
    try:
        return summarise(store, experiment, level)
    except Damage:
        store.is_checked = False
        check_all(store)
    sources_are_whole = not any(key.startswith("sources/") for key in store.damage)
    return summarise(store, experiment if sources_are_whole else None, level)


class ResultsTree(xr.DataTree):
    """NetCDF has no flags, dicts or lists of them, so there such attributes are written as JSON."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        plain = xr.DataTree.from_dict(self.to_dict())
        plain.attrs = {name: _for_netcdf(value) for name, value in self.attrs.items()}
        return plain.to_netcdf(*arguments, **options)


def _for_netcdf(value: Any) -> Any:
    if isinstance(value, int):
        return int(value) if value < 2**63 else str(value)
    return json.dumps(value) if isinstance(value, dict | list) else value


def results_tree(store: Store, summary: xr.Dataset) -> xr.DataTree:
    manifest = store.manifest
    attributes = {
        "store": store.files.location,
        "format_version": manifest.format_version,
        "complete": not summary["pending"].any().item() and not store.lost,
        "damage": dict(store.damage),
        **{name: getattr(manifest, name) for name in ("experiment", "seed", "numerics", "sources", "runs")},
    }
    # Reading a damaged part raises. It must not pass for one that has yet to be run.
    strict = Store(store.files, manifest)
    if store.lost:
        strict.written = store.written
    return ResultsTree.from_dict(
        {"/": xr.Dataset(attrs=attributes), "replications": replications_of(strict), "summary": summary}
    )
