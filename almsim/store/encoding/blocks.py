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


class Damage(StoreError):
    """A file of a store that is missing, or is not what was written."""

    def __init__(self, location: str, key: str, problem: str) -> None:
        super().__init__(
            f"{key} in {location} is damaged: {problem}. Run the study again, or `resume` it, to recompute that part. "
            "If a run is changing the store, open it again."
        )
        self.location, self.key, self.problem = location, key, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return Damage, (self.location, self.key, self.problem)


def block_key(manifest: Manifest, name: str, at: Index) -> str:
    """`at` is a tile's index, and then the block's number along the replications."""
    spec = manifest.variables[name]
    index = [*(at[:-1] if spec.per_cell else at), *[0] * len(spec.dims)]
    return arrays.chunk_key(f"replications/{name}", index, manifest.keys)


def block_shape(manifest: Manifest, name: str) -> list[int]:
    spec = manifest.variables[name]
    return [*manifest.tile, *([] if spec.per_cell else [manifest.chunk]), *manifest.inner(spec).values()]


def empty_chunk(manifest: Manifest, name: str) -> NDArray[Any]:
    dtype = manifest.variables[name].dtype
    return np.full(block_shape(manifest, name), FILL[dtype], dtype)


def _finished(manifest: Manifest, name: str, status: NDArray[Any]) -> NDArray[np.bool_]:
    finished = status != PENDING
    return np.asarray(finished.any(axis=-1) if manifest.variables[name].per_cell else finished)


def checksum(manifest: Manifest, name: str, values: NDArray[Any], status: NDArray[Any]) -> int:
    return zlib.crc32(values[_finished(manifest, name, status)].tobytes())


def encode_status(manifest: Manifest, at: Index, chunks: Mapping[str, NDArray[Any]]) -> bytes:
    status = chunks["status"]
    checksums = {name: checksum(manifest, name, values, status) for name, values in chunks.items()}
    return arrays.with_trailer(arrays.encode(status), {"place": [manifest.generation, *at], "checksums": checksums})


class Block:
    def __init__(self, files: Files, manifest: Manifest, at: Index, is_written: bool) -> None:
        self._files, self._manifest, self._at = files, manifest, at
        self._values: dict[str, NDArray[Any]] = {}
        self.checksums: dict[str, int] = {}
        self.status = self._read_status() if is_written else empty_chunk(manifest, "status")

    def _damage(self, name: str, problem: str) -> Damage:
        return Damage(self._files.location, block_key(self._manifest, name, self._at), problem)

    def _decoded(self, name: str) -> tuple[NDArray[Any], bytes]:
        data = self._files.read(block_key(self._manifest, name, self._at))
        if data is None:
            raise self._damage(name, "it is missing")
        try:
            return arrays.decode(data, self._manifest.variables[name].dtype, block_shape(self._manifest, name)), data
        except ValueError:
            raise self._damage(name, "it is cut short or garbled") from None

    def _read_status(self) -> NDArray[Any]:
        status, data = self._decoded("status")
        if status.min() < PENDING or status.max() > FAILED:
            raise self._damage("status", "it is garbled")
        if self._manifest.format_version > 1:
            try:
                trailer = arrays.trailer_of(data)
                place, self.checksums = trailer["place"], dict(trailer["checksums"])
            except (ValueError, KeyError, TypeError):
                raise self._damage("status", "it is cut short or garbled") from None
            if place != [self._manifest.generation, *self._at]:
                raise self._damage("status", "it belongs elsewhere")
            if not self.fits("status", status, status):
                raise self._damage("status", "it is garbled")
        return status

    def fits(self, name: str, values: NDArray[Any], status: NDArray[Any]) -> bool:
        if self._manifest.format_version > 1:
            return self.checksums.get(name) == checksum(self._manifest, name, values, status)
        # Format 1 has no checksums, but a finished replication never has NaN in a field that is not optional.
        spec = self._manifest.variables[name]
        return spec.per_cell or spec.optional or spec.dtype != "float64" or not np.isnan(values[status == DONE]).any()

    def values(self, name: str) -> NDArray[Any]:
        """A variable's chunk, with the fill value wherever no replication is finished."""
        if name == "status":
            return self.status
        if name == NUMERICS_VARIABLE and self._manifest.format_version == 1:
            return np.asarray(self.status != PENDING, np.int8)
        if name not in self._values:
            chunk = empty_chunk(self._manifest, name)
            if self.status.any():
                found, _ = self._decoded(name)
                if not self.fits(name, found, self.status):
                    raise self._damage(name, "it does not hold what was written")
                finished = _finished(self._manifest, name, self.status)
                chunk[finished] = found[finished]
            self._values[name] = chunk
        return self._values[name]
