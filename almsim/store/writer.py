"""Writing a store, in an order that leaves it readable whenever the writer dies.

The root document holds the manifest and the consolidated metadata of every array, so replacing that
one file commits a new layout. Within the layout, a replication's status is written after its values.
"""

import itertools
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from almsim.schema.fields import FILL, PENDING, Source
from almsim.store.encoding import arrays
from almsim.store.encoding.arrays import Document
from almsim.store.encoding.blocks import Block, block_key, empty_chunk, encode_status
from almsim.store.encoding.groups import replications_group, summary_group
from almsim.store.encoding.root import ROOT, SPARE, root_bytes
from almsim.store.encoding.sources import source_bytes, source_key
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files

if TYPE_CHECKING:
    import xarray as xr

Columns = Mapping[str, NDArray[Any]]
Chunks = dict[str, NDArray[Any]]
# Blocks share the waits for the disk, up to this many at a time.
BLOCKS_AT_ONCE = 16
_OWN_FILE = re.compile(r"(replications|summary)/[^/]+/(zarr\.json|c|(c\.)?\d+(\.\d+)*)|sources/\w+\.npz")


def _leading(place: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Where a value goes. A vector may be shorter than its dimension."""
    return (*place, *map(slice, shape))


class Writer(Store):
    def __init__(
        self, files: Files, manifest: Manifest, documents: dict[str, Document], renew_lock: Callable[[], None]
    ) -> None:
        super().__init__(files, manifest, documents)
        self.renew_lock = renew_lock
        self.waiting_rows = 0
        self._waiting: dict[Index, list[tuple[Index, NDArray[np.int64], Columns]]] = defaultdict(list)
        self._constants: dict[Index, dict[Index, Mapping[str, Any]]] = defaultdict(dict)
        self._derived: dict[str, bytes] = {}  # as last written, so that what is unchanged is not written again
        self._sizes = files.sizes()

    def _write(self, contents: Mapping[str, bytes], durable: bool = True) -> None:
        self.files.write(contents, durable)
        self._sizes |= {key: len(data) for key, data in contents.items()}

    def remove(self, keys: Iterable[str]) -> None:
        present = [key for key in keys if key in self._sizes]
        self.files.remove(present)
        for key in present:
            self._sizes.pop(key, None)
            self._derived.pop(key, None)

    def keep_sources(self, sources: Mapping[str, Source], damaged: Iterable[str] = ()) -> None:
        for key in damaged:
            if key.startswith("sources/"):
                self._sizes.pop(key, None)  # If it cannot be replaced, no size may vouch for it.
        for source in sources.values():
            if (key := source_key(source.checksum)) not in self._sizes:
                self._write({key: source_bytes(source)})

    def add(self, index: Index, constants: Mapping[str, Any], numbers: NDArray[np.int64], columns: Columns) -> None:
        """Keep replications, in rising order of their `numbers`, for the next flush."""
        tile, inside = self.locate(index)
        self._constants[tile][inside] = constants
        self.waiting_rows += len(numbers)
        blocks = numbers // self.manifest.chunk
        edges = [0, *(np.flatnonzero(blocks[1:] != blocks[:-1]) + 1).tolist(), len(blocks)]
        for first, last in itertools.pairwise(edges):
            part = {name: column[first:last] for name, column in columns.items()}
            self._waiting[(*tile, int(blocks[first]))].append((inside, numbers[first:last] % self.manifest.chunk, part))

    def _tile_constants(self, tile: Index) -> Chunks:
        """A cell's constants stay as they were first written, for as long as it has a finished replication."""
        names = [name for name, spec in self.manifest.fields.items() if spec.per_cell]
        chunks = {name: empty_chunk(self.manifest, name) for name in names}
        for inside, constants in self._constants.get(tile, {}).items():
            for name in names:
                given = np.asarray(constants[name])
                chunks[name][_leading(inside, given.shape)] = given
        covered = np.zeros(self.manifest.tile, bool)
        for number in self.written.get(tile, ()) if names else ():
            block = self.block((*tile, number))
            started = (block.status != PENDING).any(axis=-1)
            for name in names if (started & ~covered).any() else ():
                chunks[name][started] = block.values(name)[started]
            covered |= started
            if covered.all():
                break
        return chunks

    def _rows_of(self, at: Index) -> Chunks:
        block = self.block(at)
        return {name: block.values(name).copy() for name, spec in self.manifest.variables.items() if not spec.per_cell}

    def _write_blocks(self, blocks: Mapping[Index, Chunks], status_first: bool = False) -> None:
        self.renew_lock()
        values, statuses = {}, {}
        for at, chunks in blocks.items():
            for name, chunk in chunks.items():
                if name != "status":
                    values[block_key(self.manifest, name, at)] = arrays.encode(chunk)
            statuses[block_key(self.manifest, "status", at)] = encode_status(self.manifest, at, chunks)
        try:
            for contents in (statuses, values) if status_first else (values, statuses):
                self._write(contents)
        finally:
            for at in blocks:
                self.forget(at)
        for at in blocks:
            self.written.setdefault(at[:-1], set()).add(at[-1])

    def flush(self) -> None:
        while self._waiting:
            blocks = {}
            for at in sorted(self._waiting)[:BLOCKS_AT_ONCE]:
                blocks[at] = self._rows_of(at) | self._tile_constants(at[:-1])
                for inside, rows, columns in self._waiting[at]:
                    for name, column in columns.items():
                        blocks[at][name][_leading((*inside, rows), column.shape[1:])] = column
            self._write_blocks(blocks)
            for at in blocks:
                del self._waiting[at]
        self._constants.clear()
        self.waiting_rows = 0

    def reset(self, rows: Mapping[Index, NDArray[np.int64]]) -> None:
        """Make these replications of these cells pending again."""
        by_block = defaultdict(list)
        for index, numbers in rows.items():
            tile, inside = self.locate(index)
            blocks = numbers // self.manifest.chunk
            for number in np.unique(blocks).tolist():
                by_block[(*tile, number)].append((*inside, numbers[blocks == number] % self.manifest.chunk))
        for at, places in by_block.items():
            chunks = self._rows_of(at)
            for place in places:
                for name, chunk in chunks.items():
                    chunk[place] = FILL[self.manifest.variables[name].dtype]
            self._write_blocks({at: chunks | self._tile_constants(at[:-1])}, status_first=True)

    def clear(self, at: Index) -> None:
        """Make a whole block pending, without reading it."""
        chunks = {name: empty_chunk(self.manifest, name) for name, spec in self.manifest.variables.items()}
        self.renew_lock()
        self._write({block_key(self.manifest, "status", at): encode_status(self.manifest, at, chunks)})
        drawn = [name for name, spec in self.manifest.variables.items() if not spec.per_cell and name != "status"]
        self.remove(block_key(self.manifest, name, at) for name in drawn)
        self.forget(at)

    def restore_constants(self, at: Index, name: str, by_cell: Mapping[Index, Any]) -> bool:
        """Write a per-cell variable again, if the values are those that the block's checksum remembers."""
        chunk, block = empty_chunk(self.manifest, name), Block(self.files, self.manifest, at, is_written=True)
        for index, value in by_cell.items():
            chunk[_leading(self.locate(index)[1], np.shape(value))] = value
        if not block.fits(name, chunk, block.status):
            return False
        self._write({block_key(self.manifest, name, at): arrays.encode(chunk)})
        return True

    def commit(self, summary: "xr.Dataset | None", is_current: bool = False) -> None:
        """Publish the manifest, the layout that it implies, and `summary`; or none, until the next commit."""
        self.renew_lock()
        documents, chunks = replications_group(self)
        shown = {"summary": arrays.group_document({})}
        shown_chunks: dict[str, bytes] = {}
        if summary is not None:
            shown, shown_chunks = summary_group(summary, self.manifest.keys)
        self._write_changed(chunks, durable=True)
        before = {path: document for path, document in self.documents.items() if path.startswith("summary/")}
        fits_before = all(shown.get(path) == document for path, document in before.items())
        if summary is not None and (not fits_before or (before and self.manifest.summary_is_current)):
            # Readers must not take new chunks for the old summary's, nor meet them in the wrong shapes.
            meanwhile = (
                before | {"summary": self.documents["summary"]}
                if fits_before
                else {"summary": arrays.group_document({})}
            )
            self._write_root(documents | meanwhile, chunks, is_current=False)
        documents |= shown
        # These can be rebuilt from the root and the replications, so they do not wait for the disk.
        rebuildable = shown_chunks | {
            f"{path}/{ROOT}": arrays.to_json(document) for path, document in documents.items()
        }
        self._write_changed(rebuildable, durable=False)
        self.manifest.checksums = {key: zlib.crc32(data) for key, data in shown_chunks.items()}
        self._write_root(documents, chunks | rebuildable, is_current and summary is not None)
        self.remove(self.strays(self.manifest.files))

    def _write_changed(self, contents: Mapping[str, bytes], durable: bool) -> None:
        changed = {key: data for key, data in contents.items() if self._derived.get(key) != data}
        self._write(changed, durable)
        self._derived |= changed

    def _write_root(self, documents: dict[str, Document], derived: Iterable[str], is_current: bool) -> None:
        manifest = self.manifest
        blocks = [block_key(manifest, name, at) for at in self.written_blocks() for name in manifest.variables]
        sources = [source_key(entry["checksum"]) for entry in manifest.sources.values()]
        manifest.files = {key: self._sizes[key] for key in (*blocks, *derived) if key in self._sizes}
        manifest.files |= {key: self._sizes.get(key, -1) for key in sources}
        manifest.summary_is_current = is_current
        root = root_bytes(manifest, documents)
        self._write({ROOT: root})
        self._write({SPARE: root})
        self.documents = documents

    def strays(self, wanted: Iterable[str]) -> list[str]:
        """Files of an earlier layout, or of one that a killed run had begun."""
        return [key for key in self._sizes.keys() - set(wanted) if _OWN_FILE.fullmatch(key)]
