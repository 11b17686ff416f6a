"""Writing a store, in an order that leaves it readable whenever the writer dies.

The root document holds the manifest and the consolidated metadata of every array, so replacing that
one file commits a new layout. Within the layout, a replication's status is written after its values.
"""

import itertools
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from almsim.schema.fields import FILL, Sources
from almsim.store.encoding import arrays
from almsim.store.encoding.arrays import Document
from almsim.store.encoding.blocks import Block, block_key, empty_chunk, status_file
from almsim.store.encoding.groups import replications_group, summary_group, summary_paths
from almsim.store.encoding.root import ROOT, SPARE, encode_root
from almsim.store.encoding.sources import encode_source, source_key
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files

Columns = Mapping[str, NDArray[Any]]  # by variable, with a row for each replication
Chunks = dict[str, NDArray[Any]]  # the chunks of one block, by variable
# Waiting for the disk is slow, so up to this many blocks are written together.
BLOCKS_AT_ONCE = 16
# The keys that a writer makes. It never removes any other file, such as one that the user has put in the store.
_WRITER_KEY = re.compile(r"(replications|summary)/[^/]+/(zarr\.json|c|(c\.)?\d+(\.\d+)*)|sources/\w+\.npz")
_EMPTY_SUMMARY = {"summary": arrays.group_document({})}


def _indexer(position: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Return where in a chunk a value of this shape goes. A vector shorter than its dimension fills the start of it."""
    return (*position, *map(slice, shape))


class Writer(Store):
    """A store that is open for writing, under the lock that `renew_lock` renews.

    `add` queues replications, `flush` writes them, and `commit` publishes the manifest and the summary.
    """

    def __init__(
        self, files: Files, manifest: Manifest, documents: dict[str, Document], renew_lock: Callable[[], None]
    ) -> None:
        super().__init__(files, manifest, documents)
        self.renew_lock = renew_lock
        self.queued_rows = 0
        # What `add` has queued: (a cell's offset, rows of the block, their values) by block, and constants by tile.
        self._queue: dict[Index, list[tuple[Index, NDArray[np.int64], Columns]]] = defaultdict(list)
        self._queued_constants: dict[Index, dict[Index, Mapping[str, Any]]] = defaultdict(dict)
        self._last_written: dict[str, bytes] = {}  # by `_write_changed`
        self._sizes = files.sizes()  # of every file in the store, kept up to date

    def _write(self, contents: Mapping[str, bytes], durable: bool = True) -> None:
        self.files.write(contents, durable)
        self._sizes |= {key: len(data) for key, data in contents.items()}

    def _write_changed(self, contents: Mapping[str, bytes], durable: bool) -> None:
        """Write those files that differ from what this writer last put there."""
        changed = {key: data for key, data in contents.items() if self._last_written.get(key) != data}
        self._write(changed, durable)
        self._last_written |= changed

    def remove(self, keys: Iterable[str]) -> None:
        """Delete those of the files that exist."""
        existing = [key for key in keys if key in self._sizes]
        self.files.remove(existing)
        for key in existing:
            self._sizes.pop(key, None)
            self._last_written.pop(key, None)

    def stray_keys(self, in_use: Iterable[str]) -> list[str]:
        """Return the files that a writer made and that are not `in_use`: those of an old layout, or of a killed run."""
        return [key for key in self._sizes.keys() - set(in_use) if _WRITER_KEY.fullmatch(key)]

    def write_sources(self, sources: Sources, damaged: Iterable[str] = ()) -> None:
        """Write a copy of each source that the store lacks, or whose key is among the `damaged`."""
        for key in damaged:
            if key.startswith("sources/"):
                # Count it as absent. If it is not replaced now, the next commit must not record its size as right.
                self._sizes.pop(key, None)
        for source in sources.values():
            if (key := source_key(source.checksum)) not in self._sizes:
                self._write({key: encode_source(source)})

    def add(self, index: Index, constants: Mapping[str, Any], numbers: NDArray[np.int64], columns: Columns) -> None:
        """Queue replications of one cell, and its per-cell values, for the next flush. `numbers` must be rising."""
        tile, offset = self.locate(index)
        self._queued_constants[tile][offset] = constants
        self.queued_rows += len(numbers)
        blocks, rows = np.divmod(numbers, self.manifest.chunk)
        block_starts = (np.flatnonzero(np.diff(blocks)) + 1).tolist()
        for start, end in itertools.pairwise([0, *block_starts, len(numbers)]):
            values = {name: column[start:end] for name, column in columns.items()}
            self._queue[(*tile, int(blocks[start]))].append((offset, rows[start:end], values))

    def _constant_chunks(self, tile: Index) -> Chunks:
        """Return a tile's chunks of the per-cell variables, with the queued values filled in.

        A cell that has a finished replication keeps the values that were first written for it.
        """
        chunks = {name: empty_chunk(self.manifest, name) for name in self.manifest.constants}
        if not chunks:
            return {}
        for offset, constants in self._queued_constants.get(tile, {}).items():
            for name, chunk in chunks.items():
                chunk[_indexer(offset, np.shape(constants[name]))] = np.asarray(constants[name])
        is_copied = np.zeros(self.manifest.tile, bool)
        for number in self.written.get(tile, ()):
            block = self.block((*tile, number))
            is_started = block.status.any(axis=-1)
            if (is_started & ~is_copied).any():
                for name, chunk in chunks.items():
                    chunk[is_started] = block.values(name)[is_started]
            is_copied |= is_started
            if is_copied.all():
                break
        return chunks

    def _replication_chunks(self, block_index: Index) -> Chunks:
        """Return a copy of a block's chunks of the variables that have a value for each replication."""
        block = self.block(block_index)
        return {name: block.values(name).copy() for name in self.manifest.per_replication}

    def _write_blocks(self, blocks: Mapping[Index, Chunks], status_first: bool = False) -> None:
        """Write whole blocks, so that a status never calls a replication finished whose values are not on the disk.

        The status therefore goes last when replications are added, and first when they are taken away.
        """
        self.renew_lock()
        values: dict[str, bytes] = {}
        statuses: dict[str, bytes] = {}
        for block_index, chunks in blocks.items():
            for name, chunk in chunks.items():
                if name != "status":
                    values[block_key(self.manifest, name, block_index)] = arrays.encode(chunk)
            statuses |= status_file(self.manifest, block_index, chunks)
        try:
            self._write(statuses if status_first else values)
            self._write(values if status_first else statuses)
        finally:
            for block_index in blocks:
                self.evict(block_index)
        for block_index in blocks:
            self.written.setdefault(block_index[:-1], set()).add(block_index[-1])

    def flush(self) -> None:
        """Write the queued replications into their blocks."""
        while self._queue:
            blocks = {}
            for block_index in sorted(self._queue)[:BLOCKS_AT_ONCE]:
                blocks[block_index] = self._replication_chunks(block_index) | self._constant_chunks(block_index[:-1])
                for offset, rows, columns in self._queue[block_index]:
                    for name, column in columns.items():
                        blocks[block_index][name][_indexer((*offset, rows), column.shape[1:])] = column
            self._write_blocks(blocks)
            for block_index in blocks:
                del self._queue[block_index]
        self._queued_constants.clear()
        self.queued_rows = 0

    def reset(self, numbers_by_cell: Mapping[Index, NDArray[np.int64]]) -> None:
        """Make these replications of these cells pending again."""
        indexers_by_block = defaultdict(list)
        for index, numbers in numbers_by_cell.items():
            tile, offset = self.locate(index)
            blocks, rows = np.divmod(numbers, self.manifest.chunk)
            for number in np.unique(blocks).tolist():
                indexers_by_block[(*tile, number)].append((*offset, rows[blocks == number]))
        for block_index, indexers in indexers_by_block.items():
            chunks = self._replication_chunks(block_index)
            for indexer, name in itertools.product(indexers, chunks):
                chunks[name][indexer] = FILL[self.manifest.variables[name].dtype]
            self._write_blocks({block_index: chunks | self._constant_chunks(block_index[:-1])}, status_first=True)

    def clear(self, block_index: Index) -> None:
        """Make a whole block pending without reading it, as a damaged block needs.

        The per-cell chunks stay, since the tile's other blocks share them.
        """
        chunks = {name: empty_chunk(self.manifest, name) for name in self.manifest.variables}
        self.renew_lock()
        self._write(status_file(self.manifest, block_index, chunks))
        obsolete = chunks.keys() - {"status", *self.manifest.constants}
        self.remove(block_key(self.manifest, name, block_index) for name in obsolete)
        self.evict(block_index)

    def restore_constants(self, block_index: Index, name: str, values_by_cell: Mapping[Index, Any]) -> None:
        """Write a damaged per-cell chunk again, provided that the values match the checksum in the block's status."""
        chunk = empty_chunk(self.manifest, name)
        for index, value in values_by_cell.items():
            _, offset = self.locate(index)
            chunk[_indexer(offset, np.shape(value))] = value
        if Block(self.files, self.manifest, block_index, is_written=True).is_intact(name, chunk):
            self._write({block_key(self.manifest, name, block_index): arrays.encode(chunk)})

    def commit(self, summary: xr.Dataset | None, is_current: bool = False) -> None:
        """Publish the manifest, the layout that it implies, and `summary`. Then delete the files no longer in use.

        With None, the store has no summary until the next commit. `is_current` says that no more replications will
        follow, so that readers may use this summary and need not compute their own.
        """
        self.renew_lock()
        documents, coordinate_chunks = replications_group(self.manifest)
        self._write_changed(coordinate_chunks, durable=True)
        summary_documents = _EMPTY_SUMMARY
        summary_chunks: dict[str, bytes] = {}
        if summary is not None:
            summary_documents, summary_chunks = summary_group(summary, self.manifest.keys)
            # The new chunks overwrite the old summary's. So first withdraw that summary if its arrays have other
            # shapes, or else mark it as out of date.
            old_arrays = {path: self.documents[path] for path in summary_paths(self)}
            if any(summary_documents.get(path) != document for path, document in old_arrays.items()):
                self._write_root(documents | _EMPTY_SUMMARY, coordinate_chunks, is_current=False)
            elif old_arrays and self.manifest.summary_is_current:
                old_summary = old_arrays | {"summary": self.documents["summary"]}
                self._write_root(documents | old_summary, coordinate_chunks, is_current=False)
        documents |= summary_documents
        document_files = {f"{path}/{ROOT}": arrays.to_json(document) for path, document in documents.items()}
        # These can be rebuilt from the root and the replications, so they do not wait for the disk.
        self._write_changed(summary_chunks | document_files, durable=False)
        self.manifest.checksums = {key: zlib.crc32(data) for key, data in summary_chunks.items()}
        other_keys = [*coordinate_chunks, *summary_chunks, *document_files]
        self._write_root(documents, other_keys, is_current and summary is not None)
        self.remove(self.stray_keys(self.manifest.files))

    def _write_root(self, documents: dict[str, Document], other_keys: Iterable[str], is_current: bool) -> None:
        """Replace the root and its spare copy. They record the sizes of the blocks, the sources and `other_keys`."""
        manifest = self.manifest
        blocks = [block_key(manifest, name, index) for index in self.written_blocks() for name in manifest.variables]
        manifest.files = {key: self._sizes[key] for key in (*blocks, *other_keys) if key in self._sizes}
        # No file has the size -1, so a reader goes on noticing a source that is missing or damaged.
        manifest.files |= {key: self._sizes.get(key, -1) for key in map(source_key, manifest.source_checksums.values())}
        manifest.summary_is_current = is_current
        root = encode_root(manifest, documents)
        self._write({ROOT: root})
        self._write({SPARE: root})
        self.documents = documents
