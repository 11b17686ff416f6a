"""Zarr v3 arrays as bytes.

almsim writes documents and chunks itself because their order is what makes a store survive a kill,
and the zarr library neither exposes that order nor waits for the disk. Users read through xarray.
"""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

Document = dict[str, Any]
_FILL = {"float64": "NaN", "int64": 0, "int8": 0, "bool": False, "string": ""}
_SKIPPABLE = struct.pack("<I", 0x184D2A5A)
_ZSTD = Zstd(level=1, checksum=True)


def data_type(values: NDArray[Any]) -> str:
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def array_document(
    dtype: str, sizes: Mapping[str, int], chunks: Sequence[int], attributes: Mapping[str, Any], keys: str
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
        "chunk_key_encoding": {"name": keys, "configuration": {"separator": "."}},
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


def chunk_key(path: str, index: Sequence[int], keys: str) -> str:
    """`keys` is one of Zarr's two encodings: `default` gives c.0.1, and `v2` gives 0.1."""
    parts = [str(number) for number in index]
    return f"{path}/" + (".".join(["c", *parts]) if keys == "default" else ".".join(parts) or "0")


def chunk_index(name: str, keys: str) -> tuple[int, ...] | None:
    """The index that a file's name stands for, if it is a chunk's under this encoding."""
    parts = name.split(".")
    if keys == "default" and parts.pop(0) != "c":
        return None
    return tuple(map(int, parts)) if all(map(str.isdecimal, parts)) else None


def encode(values: NDArray[Any]) -> bytes:
    if data_type(values) == "string":
        return bytes(_ZSTD.encode(VLenUTF8().encode(values.astype(object).ravel())))
    return bytes(_ZSTD.encode(values.astype(values.dtype.newbyteorder("<")).tobytes()))


def decode(data: bytes, dtype: str, shape: Sequence[int]) -> NDArray[Any]:
    """Raises `ValueError` for bytes that are not such a chunk."""
    try:
        plain = _ZSTD.decode(data)
    except (RuntimeError, MemoryError, OverflowError, IndexError) as error:
        raise ValueError(str(error)) from error
    if dtype == "string":
        return np.asarray(VLenUTF8().decode(plain), object).reshape(shape)
    return np.frombuffer(plain, np.dtype(dtype).newbyteorder("<")).reshape(shape).copy()


def with_trailer(data: bytes, content: Any) -> bytes:
    """A chunk with a note behind it, in a Zstandard skippable frame, which every reader passes over."""
    note = to_json(content)
    body = note + struct.pack("<I", len(note))
    return data + _SKIPPABLE + struct.pack("<I", len(body)) + body


def trailer_of(data: bytes) -> Any:
    length = int.from_bytes(data[-4:], "little")
    if data[-length - 12 : -length - 8] != _SKIPPABLE:
        raise ValueError("its checksums are lost")
    return json.loads(data[-length - 4 : -4])


def whole_array(
    path: str,
    values: NDArray[Any],
    dims: Sequence[str],
    attributes: Mapping[str, Any],
    keys: str,
    block: int | None = None,
) -> tuple[Document, dict[str, bytes]]:
    """An array in one chunk; or a vector in chunks of `block`, which stay valid when it grows."""
    dtype, sizes = data_type(values), dict(zip(dims, values.shape, strict=True))
    if block is None:
        chunks = {chunk_key(path, [0] * values.ndim, keys): encode(values)}
        return array_document(dtype, sizes, [max(size, 1) for size in values.shape], attributes, keys), chunks
    padding = np.full(-len(values) % block, "" if dtype == "string" else 0, values.dtype)
    blocks = np.concatenate([values, padding]).reshape(-1, block)
    chunks = {chunk_key(path, [number], keys): encode(part) for number, part in enumerate(blocks)}
    return array_document(dtype, sizes, [block], attributes, keys), chunks
