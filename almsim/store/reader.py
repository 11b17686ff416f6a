"""Reading a store."""

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.schema.fields import FILL, PENDING, Field
from almsim.store.encoding.arrays import Document, chunk_index
from almsim.store.encoding.blocks import Block, Damage, block_shape
from almsim.store.encoding.root import ROOT, documents_in, read_root
from almsim.store.encoding.sources import StoredSources
from almsim.store.manifest import MADE_BY, NUMERICS_VARIABLE, STATUS, Index, Manifest, from_json
from almsim.store.storage.files import Files, open_files

CACHE_BYTES = 2**26


class Store:
    """A store as its manifest describes it.

    `damage` holds what is known to be wrong with it, by file. The blocks in `lost` count as not yet run.
    """

    def __init__(self, files: Files, manifest: Manifest, documents: dict[str, Document] | None = None) -> None:
        self.files, self.manifest, self.documents = files, manifest, documents or {}
        self.damage: dict[str, str] = {}
        self.lost: dict[Index, list[Damage]] = {}
        self.is_checked = self.is_assessed = False
        self._blocks: dict[Index, Block] = {}

    @staticmethod
    def find(files: Files) -> "Store | None":
        root, from_spare = read_root(files)
        if root is None:
            return None
        store = Store(files, from_json(root["attributes"]["almsim"], files.location), documents_in(root))
        if from_spare:
            store.damage[ROOT] = "it is missing or garbled, and its spare copy stands in"
        return store

    @staticmethod
    def open(location: str | os.PathLike[str]) -> "Store":
        files = open_files(location)
        store = Store.find(files)
        if store is None:
            raise StoreError(f"There is no store at {files.location}. `python -m almsim ls` lists the stores.")
        return store

    def limited_to(self, requested: NDArray[np.int64]) -> "Store":
        """A view of the first replications of some cells."""
        view = Store(self.files, replace(self.manifest, requested=requested), self.documents)
        view.lost, view._blocks, view.written = self.lost, self._blocks, self.written
        return view

    @cached_property
    def written(self) -> dict[Index, set[int]]:
        """For each tile, the blocks that have a status, or had one at the last commit."""
        folder, manifest = "replications/status", self.manifest
        recorded = [key.removeprefix(f"{folder}/") for key in manifest.files if key.startswith(f"{folder}/")]
        found = defaultdict(set)
        for name in (*self.files.names(folder), *recorded):
            at = chunk_index(name, manifest.keys)
            if at is not None and len(at) == len(manifest.axes) + 1:
                found[at[:-1]].add(at[-1])
        return dict(found)

    def written_blocks(self) -> list[Index]:
        return sorted((*tile, number) for tile, numbers in self.written.items() for number in numbers)

    @cached_property
    def _most_blocks(self) -> int:
        values = sum(math.prod(block_shape(self.manifest, name)) for name in self.manifest.variables)
        return max(4, CACHE_BYTES // (8 * values))

    def block(self, at: Index) -> Block:
        block = self._blocks.pop(at, None)
        if block is None:
            is_written = at[-1] in self.written.get(at[:-1], ()) and at not in self.lost
            block = Block(self.files, self.manifest, at, is_written)
        self._blocks[at] = block
        for oldest in list(self._blocks)[:1] if len(self._blocks) > self._most_blocks else ():
            self._blocks.pop(oldest, None)
        return block

    def forget(self, at: Index) -> None:
        self._blocks.pop(at, None)

    def locate(self, index: Index) -> tuple[Index, Index]:
        """A cell's tile, and its place within it."""
        pairs = [divmod(at, side) for at, side in zip(index, self.manifest.tile, strict=True)]
        return tuple(pair[0] for pair in pairs), tuple(pair[1] for pair in pairs)

    def cells_of(self, tile: Index) -> Iterator[Index]:
        sides, shape = self.manifest.tile, self.manifest.requested.shape
        spans = [
            range(at * side, min((at + 1) * side, size)) for at, side, size in zip(tile, sides, shape, strict=True)
        ]
        return itertools.product(*spans)

    def cells_by_tile(self) -> list[Index]:
        """The requested cells, in the order in which they are quickest to read."""
        return sorted(self.manifest.cells(), key=self.locate)

    def stored_length(self, index: Index) -> int:
        """No replication from this number on is finished."""
        last = max(self.written.get(self.locate(index)[0], ()), default=-1)
        return min((last + 1) * self.manifest.chunk, int(self.manifest.requested[index]))

    def cell(self, name: str, index: Index, count: int | None = None, first: int = 0) -> NDArray[Any]:
        """A variable in one cell, from replication `first` up to `count`, or as far as any is stored."""
        manifest, (tile, inside) = self.manifest, self.locate(index)
        spec = manifest.fields.get(name, MADE_BY if name == NUMERICS_VARIABLE else STATUS)
        shape, numbers = tuple(manifest.inner(spec).values()), sorted(self.written.get(tile, ()))
        if spec.per_cell:
            blocks = (self.block((*tile, number)) for number in numbers)
            started = next((block for block in blocks if (block.status[inside] != PENDING).any()), None)
            return (
                np.full(shape, FILL[spec.dtype], spec.dtype)
                if started is None
                else np.array(started.values(name)[inside])
            )
        count = self.stored_length(index) if count is None else count
        values = np.full((max(count - first, 0), *shape), FILL[spec.dtype], spec.dtype)
        end = min(count, int(manifest.requested[index]))
        for number in numbers:
            begin = number * manifest.chunk
            low, high = max(first, begin), min(end, begin + manifest.chunk)
            if low < high:
                values[low - first : high - first] = self.block((*tile, number)).values(name)[inside][
                    low - begin : high - begin
                ]
        return values

    def sources(self) -> StoredSources:
        return StoredSources(self.files, self.manifest.sources)

    def sizes(self, spec: Field) -> dict[str, int]:
        along = {} if spec.per_cell else {"replication": self.manifest.length}
        return {**self.manifest.grid, **along, **self.manifest.inner(spec)}
