"""A store's two Zarr groups, `replications` and `summary`, in the form that xarray reads.

Only the blocks of replications are encoded elsewhere, in `blocks.py`.
"""

import zlib
from typing import Any

import numpy as np
import xarray as xr

from almsim.store.encoding import arrays
from almsim.store.encoding.blocks import GARBLED, Damage, block_shape, read_chunk
from almsim.store.manifest import Manifest, field_attributes
from almsim.store.reader import Store

Group = tuple[dict[str, arrays.Document], dict[str, bytes]]  # the documents by path, and the chunks by key
# The lengths of a chunk of labels, and of a chunk of the replications' numbers.
LABELS_PER_CHUNK, NUMBERS_PER_CHUNK = 1024, 2**16
# Dates are stored as numbers with these attributes, by which xarray turns them back into dates.
_DATE_ATTRIBUTES = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}


def _group_document(attributes: dict[str, Any], coordinates: list[str]) -> arrays.Document:
    """Return a group's document. xarray needs it to list the `coordinates` that are not dimensions."""
    return arrays.group_document(attributes | {"coordinates": " ".join(coordinates)} if coordinates else attributes)


def replications_group(manifest: Manifest) -> Group:
    """Return all documents of the `replications` group, and the chunks of its coordinates."""
    coordinates = manifest.replication_coordinates()
    scalars = [name for name, (dims, _, _) in coordinates.items() if not dims]
    documents = {"replications": _group_document({}, scalars)}
    chunks: dict[str, bytes] = {}
    for name, (dims, values, attributes) in coordinates.items():
        path = f"replications/{name}"
        chunk_length = NUMBERS_PER_CHUNK if name == "replication" else LABELS_PER_CHUNK
        documents[path], encoded = arrays.encode_array(path, values, dims, attributes, manifest.keys, chunk_length)
        chunks |= encoded
    for name, spec in manifest.variables.items():
        documents[f"replications/{name}"] = arrays.array_document(
            spec.dtype, manifest.sizes(spec), block_shape(manifest, name), field_attributes(spec), manifest.keys
        )
    return documents, chunks


def summary_group(summary: xr.Dataset, keys: str) -> Group:
    """Return the documents and chunks of the `summary` group. Each variable is one chunk."""
    other_coordinates = [str(name) for name in summary.coords if name not in summary.dims]
    documents = {"summary": _group_document(summary.attrs, other_coordinates)}
    chunks: dict[str, bytes] = {}
    for name, variable in summary.variables.items():
        values = np.asarray(variable.values)
        attributes = {"long_name": str(name), **variable.attrs}
        if values.dtype.kind == "M":
            values = np.where(np.isnat(values), np.nan, values.astype("datetime64[D]").astype(np.float64))
            attributes |= _DATE_ATTRIBUTES
        elif values.dtype.kind in "fiu":
            values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
        path = f"summary/{name}"
        documents[path], encoded = arrays.encode_array(path, values, list(map(str, variable.dims)), attributes, keys)
        chunks |= encoded
    return documents, chunks


def read_array(store: Store, path: str) -> tuple[list[str], Any, dict[str, Any]]:
    """Read and check one variable of the summary. Return it as xarray takes it: (dims, values, attributes)."""
    document = store.documents[path]
    key = arrays.chunk_key(path, [0] * len(document["shape"]), document["chunk_key_encoding"]["name"])
    values, data = read_chunk(store.files, key, document["data_type"], document["shape"])
    if key in store.manifest.checksums and store.manifest.checksums[key] != zlib.crc32(data):  # Format 1 has none.
        raise Damage(store.files.location, key, GARBLED)
    attributes = dict(document["attributes"])
    if attributes.get("units") == _DATE_ATTRIBUTES["units"]:
        dates = np.nan_to_num(values).astype("datetime64[D]").astype("datetime64[ns]")
        values = np.where(np.isnan(values), np.datetime64("NaT", "ns"), dates)
        attributes = {name: value for name, value in attributes.items() if name not in _DATE_ATTRIBUTES}
    return document["dimension_names"], values, attributes


def summary_paths(store: Store) -> list[str]:
    """Return the paths of the stored summary's arrays."""
    return [path for path in store.documents if path.startswith("summary/")]


def read_summary(store: Store) -> xr.Dataset:
    """Read and check the stored summary."""
    variables = {path.removeprefix("summary/"): read_array(store, path) for path in summary_paths(store)}
    attributes = dict(store.documents["summary"]["attributes"])
    coordinates = attributes.pop("coordinates", "").split()
    return xr.Dataset(variables, attrs=attributes).set_coords(coordinates)
