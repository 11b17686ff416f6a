"""Zarr v3 arrays as bytes.

almsim writes documents and chunks itself because their order is what makes a store survive a kill,
and the zarr library neither exposes that order nor waits for the disk. Users read through xarray.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

Document = dict[str, Any]
_FILL = {"float64": "NaN", "int64": 0, "int8": 0, "bool": False, "string": ""}
_ZSTD = Zstd(level=1, checksum=True)


def data_type(values: NDArray[Any]) -> str:
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def array_document(
    dtype: str, sizes: Mapping[str, int], chunks: Sequence[int], attributes: Mapping[str, Any]
) -> Document:
    layout: Document = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": dtype,
        "fill_value": _FILL[dtype],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        # Flat keys: those of an array with one more dimension never collide with the old ones.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if dtype == "string" else layout,
            {"name": "zstd", "configuration": {"level": 1, "checksum": True}},
        ],
        "attributes": dict(attributes),
    }


def group_document(attributes: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def to_json(document: Document) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()


def chunk_key(path: str, index: Sequence[int]) -> str:
    return f"{path}/" + ".".join(["c", *map(str, index)])


def encode(values: NDArray[Any]) -> bytes:
    if data_type(values) == "string":
        return bytes(_ZSTD.encode(VLenUTF8().encode(values.astype(object).ravel())))
    return bytes(_ZSTD.encode(values.astype(values.dtype.newbyteorder("<")).tobytes()))


def decode(data: bytes, dtype: str, shape: Sequence[int]) -> NDArray[Any]:
    return np.frombuffer(_ZSTD.decode(data), np.dtype(dtype).newbyteorder("<")).reshape(shape).copy()


def whole_array(
    path: str, values: NDArray[Any], dims: Sequence[str], attributes: Mapping[str, Any], block: int | None = None
) -> tuple[Document, dict[str, bytes]]:
    """An array in one chunk; or a vector in chunks of `block`, which stay valid when it grows."""
    dtype, sizes = data_type(values), dict(zip(dims, values.shape, strict=True))
    if block is None:
        chunks = {chunk_key(path, [0] * values.ndim): encode(values)}
        return array_document(dtype, sizes, [max(size, 1) for size in values.shape], attributes), chunks
    padding = np.full(-len(values) % block, "" if dtype == "string" else 0, values.dtype)
    blocks = np.concatenate([values, padding]).reshape(-1, block)
    chunks = {chunk_key(path, [number]): encode(part) for number, part in enumerate(blocks)}
    return array_document(dtype, sizes, [block], attributes), chunks
