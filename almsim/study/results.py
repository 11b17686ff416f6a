"""A store's contents as xarray objects."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from almsim.errors import InputError, StoreError, unknown
from almsim.study.batch import Batch, random_stream, run_batch, stream_key
from almsim.study.experiment import DONE, PENDING, Experiment
from almsim.study.files import ObjectFiles
from almsim.study.manifest import FORMAT_VERSION
from almsim.study.plan import prepare_cell
from almsim.study.selection import position
from almsim.study.store import Store, field_attributes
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


def results_tree(store: Store, experiment: Experiment | None) -> xr.DataTree:
    summary = summary_of(store, experiment)
    attributes = {
        "store": store.files.location,
        "format_version": FORMAT_VERSION,
        "complete": not summary["pending"].any().item(),
        **{name: getattr(store.manifest, name) for name in ("experiment", "seed", "numerics", "sources", "runs")},
    }
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=attributes), "replications": store.replications(), "summary": summary}
    )


def replay(store: Store, experiment: Experiment, number: int, selection: Mapping[str, Any]) -> xr.Dataset:
    """Run one replication again. `attrs["agreement"]` says how it compares with the stored one."""
    manifest = store.manifest
    if experiment.version != manifest.numerics:
        raise StoreError(
            f"{store.files.location} was made with numerics {manifest.numerics}; this code has {experiment.version}."
        )
    for name in sorted(selection.keys() - manifest.settings.keys()):
        raise unknown("setting", name, manifest.axes)
    if open_axes := [axis for axis in manifest.axes if axis not in selection and manifest.settings[axis][1:]]:
        examples = " ".join(f"{axis}={manifest.settings[axis][0]}" for axis in open_axes)
        raise InputError(f"Say which cell to replay, for example: {examples}")
    settings = {
        name: labels[position(name, labels, selection[name]) if name in selection else 0]
        for name, labels in manifest.settings.items()
    }
    index = manifest.index(settings)
    if not 0 <= number < manifest.requested[index]:
        raise InputError(
            f"This cell has {manifest.requested[index]} replications, numbered from 0; there is no {number}."
        )
    cell, stream = prepare_cell(experiment, settings, store.sources()), stream_key(experiment.sample_settings(settings))
    outcome = run_batch(experiment, Batch(cell, manifest.seed, stream, np.array([number]), manifest.shapes))
    values = {name: column[0] for name, column in outcome.columns.items()}
    stored = {name: store.cell(name, index)[number] for name in values}
    gaps = [name for name in values if not np.array_equal(values[name], stored[name], equal_nan=True)]
    agreement = (
        "not yet stored" if stored["status"] == PENDING else f"differs in {', '.join(gaps)}" if gaps else "identical"
    )
    specs = manifest.variables
    result = xr.Dataset(
        {name: (specs[name].dims, value, field_attributes(specs[name])) for name, value in values.items()},
        {
            **manifest.dimensions,
            **{name: value for name, value in settings.items() if value is not None},
            "replication": number,
        },
        {"agreement": agreement, "failure": "; ".join(outcome.failures)},
    )
    if values["status"] == DONE:
        sample = experiment.sample({**cell, "replication": number}, random_stream(manifest.seed, stream, number))
        if sample is not None:
            result["sample"] = ("observation", sample, {"long_name": "the simulated sample"})
    return result
