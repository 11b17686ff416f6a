"""One block of replications: its chunks, checked as they are read.

The status chunk is written last, and carries a checksum of each variable over the rows that it calls finished.
Adding rows leaves those unchanged, so a block is whole whenever its writer dies.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.schema.fields import DONE, FAILED, FILL, PENDING
from almsim.store.encoding import arrays
from almsim.store.manifest import NUMERICS_VARIABLE, Index, Manifest
from almsim.store.storage.files import Files

# The two most common things to say of a damaged file.
MISSING, GARBLED = "it is missing", "it is cut short or garbled"


class Damage(StoreError):
    """A file of a store that is missing, or is not what was written."""

    def __init__(self, location: str, key: str, problem: str) -> None:
        super().__init__(location, key, problem)  # Pickling rebuilds an exception from these arguments.
        self.location, self.key, self.problem = self.args

    def __str__(self) -> str:
        return (
            f"{self.key} in {self.location} is damaged: {self.problem}. Run the study again, or `resume` it, "
            "to recompute that part. If a run is changing the store, open it again."
        )


def read_chunk(files: Files, key: str, dtype: str, shape: list[int]) -> tuple[NDArray[Any], bytes]:
    """Return the values of a chunk, and the bytes of its file. Raise `Damage` if it is missing or cannot be decoded."""
    data = files.read(key)
    if data is None:
        raise Damage(files.location, key, MISSING)
    try:
        return arrays.decode(data, dtype, shape), data
    except ValueError:
        raise Damage(files.location, key, GARBLED) from None


def block_key(manifest: Manifest, name: str, block_index: Index) -> str:
    """Return the key of a variable's chunk in a block. All blocks of a tile share the chunk of a per-cell variable."""
    spec = manifest.variables[name]
    index = block_index[:-1] if spec.per_cell else block_index
    return arrays.chunk_key(f"replications/{name}", index + (0,) * len(spec.dims), manifest.keys)


def block_shape(manifest: Manifest, name: str) -> list[int]:
    """Return the shape of a variable's chunks: the tile, the replications, then the variable's own dimensions."""
    spec = manifest.variables[name]
    replications = [] if spec.per_cell else [manifest.chunk]
    return [*manifest.tile, *replications, *manifest.inner(spec).values()]


def empty_chunk(manifest: Manifest, name: str) -> NDArray[Any]:
    """Return a variable's chunk with the fill value throughout."""
    dtype = manifest.variables[name].dtype
    return np.full(block_shape(manifest, name), FILL[dtype], dtype)


def _finished_mask(manifest: Manifest, name: str, status: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which entries of a variable's chunk belong to a finished replication, or to a cell that has one."""
    is_finished = status != PENDING
    return np.asarray(is_finished.any(axis=-1) if manifest.variables[name].per_cell else is_finished)


def _checksum(manifest: Manifest, name: str, chunk: NDArray[Any], status: NDArray[Any]) -> int:
    return zlib.crc32(chunk[_finished_mask(manifest, name, status)].tobytes())


def status_file(manifest: Manifest, block_index: Index, chunks: Mapping[str, NDArray[Any]]) -> dict[str, bytes]:
    """Return a block's status file by its key. Its trailer has the block's place, and the checksums of `chunks`."""
    checksums = {name: _checksum(manifest, name, chunk, chunks["status"]) for name, chunk in chunks.items()}
    trailer = {"place": [manifest.generation, *block_index], "checksums": checksums}
    return {block_key(manifest, "status", block_index): arrays.with_trailer(arrays.encode(chunks["status"]), trailer)}


class Block:
    """A block whose status is read at once, and each other chunk on first use. A bad file raises `Damage`."""

    def __init__(self, files: Files, manifest: Manifest, index: Index, is_written: bool) -> None:
        self._files = files
        self._manifest = manifest
        self._index = index
        self._chunks: dict[str, NDArray[Any]] = {}
        self._checksums: dict[str, int] = {}
        self.status = empty_chunk(manifest, "status")
        if is_written:
            self._load_status()

    def _damage(self, name: str, problem: str) -> Damage:
        return Damage(self._files.location, block_key(self._manifest, name, self._index), problem)

    def _read(self, name: str) -> tuple[NDArray[Any], bytes]:
        key = block_key(self._manifest, name, self._index)
        return read_chunk(self._files, key, self._manifest.variables[name].dtype, block_shape(self._manifest, name))

    def _load_status(self) -> None:
        """Read and check the status chunk, and the checksums in its trailer, which format 1 lacks."""
        self.status, data = self._read("status")
        if self._manifest.format_version > 1:
            try:
                trailer = arrays.trailer_of(data)
                self._checksums = dict(trailer["checksums"])
                is_in_place = trailer["place"] == [self._manifest.generation, *self._index]
            except (ValueError, KeyError, TypeError):
                raise self._damage("status", GARBLED) from None
            if not is_in_place:
                raise self._damage("status", "it belongs elsewhere")
        if self.status.min() < PENDING or self.status.max() > FAILED or not self.is_intact("status", self.status):
            raise self._damage("status", "it is garbled")

    def is_intact(self, name: str, chunk: NDArray[Any]) -> bool:
        """Decide whether `chunk` holds what was written for this variable in the block's finished replications."""
        if self._manifest.format_version > 1:
            return self._checksums.get(name) == _checksum(self._manifest, name, chunk, self.status)
        # Format 1 has no checksums, but a replication that is done never has NaN in a field that is not optional.
        spec = self._manifest.variables[name]
        return spec.per_cell or spec.optional or not np.isnan(chunk[self.status == DONE]).any()

    def values(self, name: str) -> NDArray[Any]:
        """Return a variable's chunk, with the fill value wherever no replication is finished."""
        if name == "status":
            return self.status
        if name == NUMERICS_VARIABLE and self._manifest.format_version == 1:
            return np.asarray(self.status != PENDING, np.int8)  # All of format 1 was made by numerics 1.
        if name not in self._chunks:
            chunk = empty_chunk(self._manifest, name)
            if self.status.any():
                stored, _ = self._read(name)
                if not self.is_intact(name, stored):
                    raise self._damage(name, "it does not hold what was written")
                # A killed writer may have left values without a status. Those are not copied.
                is_finished = _finished_mask(self._manifest, name, self.status)
                chunk[is_finished] = stored[is_finished]
            self._chunks[name] = chunk
        return self._chunks[name]
