"""Running one stored replication again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from almsim.errors import InputError, StoreError, unknown
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, PENDING
from almsim.schema.selection import position
from almsim.store.layout.extension import code_difference, same_code, with_settings
from almsim.store.manifest import NUMERICS_VARIABLE, STATUS, field_attributes
from almsim.store.reader import Store
from almsim.study.execution.worker import Batch, Piece, random_stream, run_batch, stream_key
from almsim.study.experiment import Experiment
from almsim.study.plan import prepare_cell


def replay_one(
    store: Store, experiment: Experiment, versions: Sequence[str], number: int, selection: Mapping[str, Any]
) -> xr.Dataset:
    """Run one replication again. `attrs["agreement"]` says how it compares with the stored one."""
    manifest = store.manifest = with_settings(store.manifest, experiment.earlier_settings)
    if not same_code(manifest, versions):
        raise StoreError(f"{store.files.location} cannot be replayed: {code_difference(manifest, versions[0])}.")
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
    labels = {**experiment.dimensions([cell]), **manifest.dimensions}
    shapes = {name: tuple(len(labels[dim]) for dim in spec.dims) for name, spec in experiment.fields.items()}
    outcome = run_batch(experiment, Batch([Piece(cell, stream, np.array([number]))], manifest.seed, shapes))
    values = {name: column[0] for name, column in outcome.columns.items()}
    compared = [name for name in values if name in manifest.variables and name != NUMERICS_VARIABLE]
    stored = {name: store.cell(name, index, number + 1, number)[0] for name in (*compared, NUMERICS_VARIABLE)}
    made_by = int(stored.pop(NUMERICS_VARIABLE))
    gaps = [name for name in stored if manifest.fields_since.get(name, 0) <= made_by]
    gaps = [name for name in gaps if not np.array_equal(values[name], stored[name], equal_nan=True)]
    agreement = (
        "not yet stored" if stored["status"] == PENDING else f"differs in {', '.join(gaps)}" if gaps else "identical"
    )
    if gaps and 0 < made_by < NUMERICS:
        agreement += f", as stored by numerics {made_by}; these are numerics {NUMERICS}"
    del values[NUMERICS_VARIABLE]
    specs = {**experiment.fields, "status": STATUS}
    result = xr.Dataset(
        {name: (specs[name].dims, value, field_attributes(specs[name])) for name, value in values.items()},
        {
            **labels,
            **{name: value for name, value in settings.items() if value is not None},
            "replication": number,
        },
        {
            "agreement": agreement,
            "failure": "; ".join(f"{cause} ({place})" for cause, place in outcome.failures.items()),
        },
    )
    if values["status"] == DONE:
        sample = experiment.sample({**cell, "replication": number}, random_stream(manifest.seed, stream, number))
        if sample is not None:
            result["sample"] = ("observation", sample, {"long_name": "the simulated sample"})
    return result
