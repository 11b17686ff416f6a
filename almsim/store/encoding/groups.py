"""The Zarr documents and chunks of all that follows from a store's manifest or its summary."""

import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.store.encoding import arrays
from almsim.store.encoding.arrays import Document
from almsim.store.encoding.blocks import Damage, block_shape
from almsim.store.manifest import field_attributes
from almsim.store.reader import Store

if TYPE_CHECKING:
    import xarray as xr

Group = tuple[dict[str, Document], dict[str, bytes]]
LABEL_BLOCK, NUMBER_BLOCK = 1024, 2**16
_DAYS = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}


def replications_group(store: Store) -> Group:
    """Its documents, and the chunks of its coordinates."""
    manifest = store.manifest
    coordinates = manifest.coordinates()
    scalars = " ".join(name for name, (dims, _, _) in coordinates.items() if not dims)
    documents = {"replications": arrays.group_document({"coordinates": scalars} if scalars else {})}
    numbers = np.arange(manifest.length, dtype=np.int64)
    coordinates["replication"] = (("replication",), numbers, {"long_name": "number of the replication"})
    chunks: dict[str, bytes] = {}
    for name, (dims, values, attributes) in coordinates.items():
        block = NUMBER_BLOCK if name == "replication" else LABEL_BLOCK if dims else None
        path = f"replications/{name}"
        documents[path], encoded = arrays.whole_array(path, values, dims, attributes, manifest.keys, block)
        chunks |= encoded
    for name, spec in manifest.variables.items():
        shape, attributes = block_shape(manifest, name), field_attributes(spec)
        documents[f"replications/{name}"] = arrays.array_document(
            spec.dtype, store.sizes(spec), shape, attributes, manifest.keys
        )
    return documents, chunks


def summary_group(summary: "xr.Dataset", keys: str) -> Group:
    extra = " ".join(str(name) for name in summary.coords if name not in summary.dims)
    documents = {"summary": arrays.group_document({**summary.attrs, **({"coordinates": extra} if extra else {})})}
    chunks: dict[str, bytes] = {}
    for name, variable in summary.variables.items():
        values, attributes = np.asarray(variable.values), {"long_name": str(name), **variable.attrs}
        if values.dtype.kind == "M":
            days = values.astype("datetime64[D]")
            values, attributes = np.where(np.isnat(days), np.nan, days.astype(np.float64)), attributes | _DAYS
        elif values.dtype.kind in "fiu":
            values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
        path = f"summary/{name}"
        documents[path], encoded = arrays.whole_array(path, values, list(map(str, variable.dims)), attributes, keys)
        chunks |= encoded
    return documents, chunks


def read_array(store: Store, path: str) -> tuple[list[str], Any, dict[str, Any]]:
    """One variable of the summary, in xarray's form."""
    document = store.documents[path]
    key = arrays.chunk_key(path, [0] * len(document["shape"]), document["chunk_key_encoding"]["name"])
    data = store.files.read(key)
    if data is None:
        raise Damage(store.files.location, key, "it is missing")
    try:
        if store.manifest.checksums.get(key, zlib.crc32(data)) != zlib.crc32(data):
            raise ValueError
        values = arrays.decode(data, document["data_type"], document["shape"])
    except ValueError:
        raise Damage(store.files.location, key, "it is cut short or garbled") from None
    attributes = dict(document["attributes"])
    if attributes.get("units") == _DAYS["units"]:
        days = np.nan_to_num(values).astype("datetime64[D]").astype("datetime64[ns]")
        values = np.where(np.isnan(values), np.datetime64("NaT", "ns"), days)
        attributes = {name: value for name, value in attributes.items() if name not in _DAYS}
    return document["dimension_names"], values, attributes


def summary_paths(store: Store) -> list[str]:
    return [path for path in store.documents if path.startswith("summary/")]


def read_summary(store: Store) -> "xr.Dataset":
    import xarray as xr

    variables = {path.removeprefix("summary/"): read_array(store, path) for path in summary_paths(store)}
    attributes = dict(store.documents["summary"]["attributes"])
    coordinates = attributes.pop("coordinates", "").split()
    return xr.Dataset(variables, attrs=attributes).set_coords(coordinates)
