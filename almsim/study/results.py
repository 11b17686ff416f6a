"""A store's contents as xarray objects."""

import warnings

import xarray as xr

from almsim.store.files import ObjectFiles
from almsim.store.reader import Store
from almsim.study.experiment import Experiment
from almsim.study.summary import summarise


def summary_of(store: Store, experiment: Experiment | None, level: float | None = None) -> xr.Dataset:
    """The stored summary if it is up to date and at this level; otherwise one of what is done now."""
    if not store.manifest.summary_is_current or level not in (None, store.manifest.level):
        return summarise(store, experiment, level)
    if store.fresh_summary is not None:
        return store.fresh_summary
    location = store.files.location
    with store.files.explained("read"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"use_listings_cache": False} if isinstance(store.files, ObjectFiles) else None
        summary: xr.Dataset = xr.open_zarr(location, group="summary", chunks=None, storage_options=options).load()
    if "done" not in summary:  # A run that began just now has withdrawn it.
        return summarise(store, experiment, level)
    # NumPy's own string type, which zarr returns, is one that pandas and NetCDF do not take.
    text = {
        name: variable.astype(object).drop_encoding()
        for name, variable in summary.variables.items()
        if variable.dtype.kind == "T"
    }
    return summary.drop_encoding().assign(text)


def results_tree(store: Store, summary: xr.Dataset) -> xr.DataTree:
    attributes = {
        "store": store.files.location,
        "format_version": store.manifest.format_version,
        "complete": not summary["pending"].any().item(),
        **{name: getattr(store.manifest, name) for name in ("experiment", "seed", "numerics", "sources", "runs")},
    }
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=attributes), "replications": store.replications(), "summary": summary}
    )
