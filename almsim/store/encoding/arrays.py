"""Zarr v3 arrays as bytes.

almsim writes documents and chunks itself because their order is what makes a store survive a kill,
and the zarr library neither exposes that order nor waits for the disk. Users read through xarray.
"""

import json
import struct
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

with warnings.catch_warnings():  # It would leave a filter of its own in the user's program.
    from numcodecs import VLenUTF8, Zstd

Document = dict[str, Any]
# The fill values as Zarr writes them in JSON.
_FILL = {"float64": "NaN", "int64": 0, "int8": 0, "bool": False, "string": ""}
_SKIPPABLE_FRAME = struct.pack("<I", 0x184D2A5A)
_ZSTD = Zstd(level=1, checksum=True)


def _data_type(values: NDArray[Any]) -> str:
    """Return Zarr's name for the type of `values`."""
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def array_document(
    dtype: str, sizes: Mapping[str, int], chunk_shape: Sequence[int], attributes: Document, keys: str
) -> Document:
    """Return the Zarr document of an array. `sizes` has each dimension's length, and `keys` is as in `chunk_key`."""
    number_codec = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": dtype,
        "fill_value": _FILL[dtype],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
        # Flat keys: those of an array with one more dimension never collide with the old ones.
        "chunk_key_encoding": {"name": keys, "configuration": {"separator": "."}},
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if dtype == "string" else number_codec,
            {"name": "zstd", "configuration": {"level": 1, "checksum": True}},
        ],
        "attributes": dict(attributes),
    }


def group_document(attributes: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def to_json(document: Document) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()


def chunk_key(path: str, index: Sequence[int], keys: str) -> str:
    """Return the key of a chunk of the array at `path`.

    `keys` is one of Zarr's two naming schemes: `default` gives c.0.1, and `v2` gives 0.1. A scalar is c or 0.
    """
    parts = ["c", *index] if keys == "default" else index or [0]
    return f"{path}/{'.'.join(map(str, parts))}"


def chunk_index(name: str, keys: str) -> tuple[int, ...] | None:
    """Return the index of the chunk that a file's name stands for, or None if it is no chunk's under this scheme."""
    parts = name.split(".")
    if keys == "default" and parts.pop(0) != "c":
        return None
    return tuple(map(int, parts)) if all(map(str.isdecimal, parts)) else None


def encode(values: NDArray[Any]) -> bytes:
    """Return the file of one chunk: its values, as UTF-8 or in little-endian order, compressed."""
    if _data_type(values) == "string":
        return bytes(_ZSTD.encode(VLenUTF8().encode(values.astype(object).ravel())))
    return bytes(_ZSTD.encode(values.astype(values.dtype.newbyteorder("<")).tobytes()))


def decode(data: bytes, dtype: str, shape: Sequence[int]) -> NDArray[Any]:
    """Return the values in a chunk's file. Raise `ValueError` if it is not a chunk of this type and shape."""
    try:
        plain = _ZSTD.decode(data)
    except (RuntimeError, MemoryError, OverflowError, IndexError) as error:
        raise ValueError(str(error)) from error
    if dtype == "string":
        return np.asarray(VLenUTF8().decode(plain), object).reshape(shape)
    return np.frombuffer(plain, np.dtype(dtype).newbyteorder("<")).reshape(shape).copy()


def with_trailer(data: bytes, content: Any) -> bytes:
    """Append `content` as JSON to an encoded chunk, in a Zstandard skippable frame, which Zarr's readers pass over.

    The frame is its marker, its length, the JSON, and the JSON's length, by which `trailer_of` finds it from the end.
    """
    text = to_json(content)
    body = text + struct.pack("<I", len(text))
    return data + _SKIPPABLE_FRAME + struct.pack("<I", len(body)) + body


def trailer_of(data: bytes) -> Any:
    """Return the content that `with_trailer` appended. Raise `ValueError` if there is none."""
    length = int.from_bytes(data[-4:], "little")
    if data[-length - 12 : -length - 8] != _SKIPPABLE_FRAME:
        raise ValueError("its checksums are lost")
    return json.loads(data[-length - 4 : -4])


def encode_array(
    path: str, values: NDArray[Any], dims: Sequence[str], attributes: Document, keys: str, chunk_length: int = 0
) -> tuple[Document, dict[str, bytes]]:
    """Return the document of a whole array, and its chunks by key.

    The array is one chunk, unless it is a vector and `chunk_length` is given. Then it is cut into chunks of that
    length, the last one padded, so that the chunks stay valid when the vector grows.
    """
    dtype = _data_type(values)
    sizes = dict(zip(dims, values.shape, strict=True))
    if values.ndim != 1 or not chunk_length:
        chunks = {chunk_key(path, [0] * values.ndim, keys): encode(values)}
        return array_document(dtype, sizes, [max(size, 1) for size in values.shape], attributes, keys), chunks
    padding = np.full(-len(values) % chunk_length, "" if dtype == "string" else 0, values.dtype)
    pieces = np.concatenate([values, padding]).reshape(-1, chunk_length)
    chunks = {chunk_key(path, [number], keys): encode(piece) for number, piece in enumerate(pieces)}
    return array_document(dtype, sizes, [chunk_length], attributes, keys), chunks
