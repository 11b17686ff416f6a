"""Writing a store, in an order that leaves it readable whenever the writer dies.

The root document holds the manifest and the consolidated metadata of every array, so replacing that
one file commits a new layout. Within the layout, a replication's status is written after its values.
"""

import io
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from almsim.schema.fields import Source
from almsim.store import arrays
from almsim.store.arrays import Document
from almsim.store.files import Files
from almsim.store.manifest import FORMAT_VERSION, Index, Manifest
from almsim.store.reader import ROOT, Store, field_attributes, read_root

Columns = Mapping[str, NDArray[Any]]
LABEL_BLOCK, NUMBER_BLOCK = 1024, 2**16


class Writer(Store):
    def __init__(self, files: Files, manifest: Manifest, verify_lock: Callable[[], None]) -> None:
        super().__init__(files, manifest)
        self._verify_lock = verify_lock
        self._waiting: dict[tuple[Index, int], list[tuple[NDArray[np.int64], Columns]]] = defaultdict(list)
        self._constants: dict[Index, Mapping[str, Any]] = {}
        self._written: dict[str, bytes] = {}
        self._committed: dict[str, Document] = (
            (read_root(files) or {}).get("consolidated_metadata", {}).get("metadata", {})
        )

    def keep_sources(self, sources: Mapping[str, Source]) -> None:
        present = self.files.names("sources")
        for source in sources.values():
            if f"{source.checksum}.npz" not in present:
                packed = io.BytesIO()
                np.savez_compressed(packed, allow_pickle=False, **source.arrays)
                self.files.write({f"sources/{source.checksum}.npz": packed.getvalue()})

    def copy_to_new_axes(self, old: Manifest) -> list[str]:
        """Give each stored chunk its key under the new axes. Returns the keys to remove after the commit."""
        added, stale = len(self.manifest.axes) - len(old.axes), []
        for name, spec in old.variables.items() if added else ():
            rank = len(old.axes) + (not spec.per_cell) + len(spec.dims)
            for key in self.files.names(f"replications/{name}"):
                first, *index = key.split(".")
                if first == "c" and len(index) == rank:
                    index[len(old.axes) : len(old.axes)] = ["0"] * added
                    stale.append(f"replications/{name}/{key}")
                    target = arrays.chunk_key(f"replications/{name}", [int(part) for part in index])
                    self.files.write({target: self.files.read(stale[-1]) or b""})
        return stale

    def add(self, index: Index, prepared: Mapping[str, Any], numbers: NDArray[np.int64], columns: Columns) -> None:
        """Keep a finished batch for the next flush."""
        self._constants[index] = prepared
        blocks = numbers // self.manifest.chunk
        for block in np.unique(blocks):
            inside = blocks == block
            part = {name: column[inside] for name, column in columns.items()}
            self._waiting[index, int(block)].append((numbers[inside] % self.manifest.chunk, part))

    def flush(self) -> None:
        if self._waiting:
            self._verify_lock()
        for (index, block), batches in list(self._waiting.items()):
            chunks = {}
            for name, spec in self.manifest.variables.items():
                key = self.key(name, index, block)
                if not spec.per_cell:
                    values = self.chunk(name, index, block)
                    for places, columns in batches:
                        values[places] = columns[name]
                    chunks[key] = arrays.encode(values)
                elif self.files.read(key) is None:
                    values, given = self.chunk(name, index), np.asarray(self._constants[index][name])
                    values[tuple(map(slice, given.shape))] = given  # A vector may be shorter than its dimension.
                    chunks[key] = arrays.encode(values)
            status = self.key("status", index, block)
            self.files.write({key: data for key, data in chunks.items() if key != status})
            self.files.write({status: chunks[status]})
            del self._waiting[index, block]

    def commit(self, summary: xr.Dataset) -> None:
        """Publish the manifest, the layout that it implies, and `summary`."""
        self._verify_lock()
        documents, chunks = self._replications_group()
        summary_documents, summary_chunks = self._summary_group(summary)
        self._write_changed(chunks, durable=True)
        shown = {path: document for path, document in self._committed.items() if path.startswith("summary/")}
        if any(summary_documents.get(path) != document for path, document in shown.items()):
            # The new chunks would not fit the shapes that readers know, so the summary is withdrawn first.
            self._write_root({**documents, "summary": arrays.group_document({})}, current=False)
        documents |= summary_documents
        # Both can be rebuilt from the root and the replications, so neither waits for the disk.
        self._write_changed(summary_chunks, durable=False)
        self._write_changed({f"{path}/{ROOT}": arrays.to_json(doc) for path, doc in documents.items()}, durable=False)
        self._write_root(documents, self.manifest.summary_is_current)

    def _write_changed(self, contents: Mapping[str, bytes], durable: bool) -> None:
        changed = {key: data for key, data in contents.items() if self._written.get(key) != data}
        self.files.write(changed, durable)
        self._written |= changed

    def _write_root(self, documents: dict[str, Document], current: bool) -> None:
        manifest = {**self.manifest.to_json(), "summary_is_current": current}
        root = arrays.group_document({"format_version": FORMAT_VERSION, "almsim": manifest})
        root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": documents}
        self.files.write({ROOT: arrays.to_json(root)})
        self._committed = documents

    def _replications_group(self) -> tuple[dict[str, Document], dict[str, bytes]]:
        coordinates = self.manifest.coordinates()
        scalars = " ".join(name for name, (dims, _, _) in coordinates.items() if not dims)
        documents = {"replications": arrays.group_document({"coordinates": scalars} if scalars else {})}
        numbers = np.arange(self.manifest.length, dtype=np.int64)
        coordinates["replication"] = (("replication",), numbers, {"long_name": "number of the replication"})
        chunks: dict[str, bytes] = {}
        for name, (dims, values, attributes) in coordinates.items():
            block = NUMBER_BLOCK if name == "replication" else LABEL_BLOCK if dims else None
            path = f"replications/{name}"
            documents[path], encoded = arrays.whole_array(path, values, dims, attributes, block)
            chunks |= encoded
        for name, spec in self.manifest.variables.items():
            along = [] if spec.per_cell else [self.manifest.chunk]
            shape = [1] * len(self.manifest.axes) + along + list(self.manifest.inner(spec).values())
            document = arrays.array_document(spec.dtype, self.sizes(spec), shape, field_attributes(spec))
            documents[f"replications/{name}"] = document
        return documents, chunks

    def _summary_group(self, summary: xr.Dataset) -> tuple[dict[str, Document], dict[str, bytes]]:
        extra = " ".join(str(name) for name in summary.coords if name not in summary.dims)
        documents = {"summary": arrays.group_document({**summary.attrs, **({"coordinates": extra} if extra else {})})}
        chunks: dict[str, bytes] = {}
        for name, variable in summary.variables.items():
            values, attributes = np.asarray(variable.values), {"long_name": str(name), **variable.attrs}
            if values.dtype.kind == "M":
                days = values.astype("datetime64[D]")
                values = np.where(np.isnat(days), np.nan, days.astype(np.float64))
                attributes |= {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
            elif values.dtype.kind in "fiu":
                values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
            path = f"summary/{name}"
            documents[path], encoded = arrays.whole_array(path, values, list(map(str, variable.dims)), attributes)
            chunks |= encoded
        return documents, chunks
