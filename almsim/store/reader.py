"""Reading a store."""

import io
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from almsim.errors import StoreError
from almsim.schema.fields import FILL, Field, Source
from almsim.store.arrays import chunk_key, decode
from almsim.store.files import Files, open_files
from almsim.store.manifest import Index, Manifest, from_json

ROOT = "zarr.json"


def read_root(files: Files) -> dict[str, Any] | None:
    data = files.read(ROOT)
    if data is None:
        return None
    try:
        root: dict[str, Any] = json.loads(data)
        root["attributes"]["almsim"]["format_version"]
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{files.location} is not an almsim store, or its {ROOT} is damaged.") from None
    return root


def field_attributes(spec: Field) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": spec.long_name}
    if spec.meanings:
        attributes["flag_values"] = list(range(len(spec.meanings)))
        attributes["flag_meanings"] = " ".join(word.replace(" ", "_") for word in spec.meanings)
    return attributes


class Store:
    """A store as its manifest describes it."""

    def __init__(self, files: Files, manifest: Manifest) -> None:
        self.files, self.manifest = files, manifest
        self.fresh_summary: xr.Dataset | None = None  # of the run that has just ended

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> "Store":
        files = open_files(location)
        root = read_root(files)
        if root is None:
            raise StoreError(f"There is no store at {files.location}. `python -m almsim ls` lists the stores.")
        return cls(files, from_json(root["attributes"]["almsim"], files.location))

    def key(self, name: str, index: Index, block: int = 0) -> str:
        spec = self.manifest.variables[name]
        return chunk_key(f"replications/{name}", [*index, *([] if spec.per_cell else [block]), *[0] * len(spec.dims)])

    def chunk(self, name: str, index: Index, block: int = 0) -> NDArray[Any]:
        spec = self.manifest.variables[name]
        shape = [*([] if spec.per_cell else [self.manifest.chunk]), *self.manifest.inner(spec).values()]
        key = self.key(name, index, block)
        data = self.files.read(key)
        if data is None:
            return np.full(shape, FILL[spec.dtype], spec.dtype)
        try:
            return decode(data, spec.dtype, shape)
        except (RuntimeError, ValueError) as error:
            raise StoreError(f"The chunk {key} of {self.files.location} is damaged: {error}.") from error

    def cell(self, name: str, index: Index, count: int | None = None) -> NDArray[Any]:
        """A variable's values in one cell, for its first `count` replications or all that were requested."""
        if self.manifest.variables[name].per_cell:
            return self.chunk(name, index)
        count = int(self.manifest.requested[index]) if count is None else count
        blocks = range(max(1, -(-count // self.manifest.chunk)))
        return np.concatenate([self.chunk(name, index, block) for block in blocks])[:count]

    def sources(self) -> Mapping[str, Source]:
        found = {}
        for name, entry in self.manifest.sources.items():
            data = self.files.read(f"sources/{entry['checksum']}.npz")
            if data is None:
                raise StoreError(f"{self.files.location} has lost its copy of the data of {name}.")
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                found[name] = Source(dict(arrays), entry["description"])
        return found

    def sizes(self, spec: Field) -> dict[str, int]:
        along = {} if spec.per_cell else {"replication": self.manifest.length}
        return {**self.manifest.grid, **along, **self.manifest.inner(spec)}

    def replications(self) -> xr.Dataset:
        """The `replications` group. A value is read when it is used."""
        variables = {
            name: xr.Variable(
                list(self.sizes(spec)), indexing.LazilyIndexedArray(_Lazy(self, name)), field_attributes(spec)
            )
            for name, spec in self.manifest.variables.items()
        }
        numbers = ("replication", np.arange(self.manifest.length), {"long_name": "number of the replication"})
        return xr.Dataset(variables, {**self.manifest.coordinates(), "replication": numbers})


class _Lazy(BackendArray):
    """Reads by the manifest in hand, so it stays consistent while a run extends the store."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name
        spec = store.manifest.variables[name]
        self.shape, self.dtype = tuple(store.sizes(spec).values()), np.dtype(spec.dtype)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        rank = len(self.store.manifest.axes)
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        values = np.empty(
            [part.size for part in picked[:rank]] + [n for p in picked[rank:] for n in p.shape], self.dtype
        )
        for place in np.ndindex(values.shape[:rank]):
            index = tuple(int(part.ravel()[at]) for part, at in zip(picked, place, strict=False))
            values[place] = self.store.cell(self.name, index, self.store.manifest.length)[key[rank:]]
        return values.reshape([size for part in picked for size in part.shape])
