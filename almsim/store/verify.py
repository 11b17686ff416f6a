"""Finding damage."""

import contextlib
import json
import re
from collections.abc import Iterator

import numpy as np

from almsim.store.encoding import arrays
from almsim.store.encoding.arrays import Document
from almsim.store.encoding.blocks import Block, Damage
from almsim.store.encoding.groups import read_array, replications_group, summary_paths
from almsim.store.encoding.root import ROOT, SPARE, parsed
from almsim.store.manifest import Index
from almsim.store.reader import Store


@contextlib.contextmanager
def _noted(store: Store) -> Iterator[None]:
    try:
        yield
    except Damage as damage:
        store.damage[damage.key] = damage.problem


def _faults(store: Store, at: Index) -> list[Damage]:
    try:
        block = Block(store.files, store.manifest, at, is_written=True)
    except Damage as damage:
        return [damage]
    faults = []
    for name in store.manifest.variables:
        try:
            block.values(name)
        except Damage as damage:
            faults.append(damage)
    return faults


def _unrecorded_blocks(store: Store) -> Iterator[Index]:
    """Format 1 does not list its blocks. If no run was cut short, every one with values had a status."""
    manifest = store.manifest
    if manifest.format_version > 1 or not (manifest.summary_is_current or all(run["ended"] for run in manifest.runs)):
        return
    rank = len(manifest.axes) + 1
    for name, spec in manifest.fields.items():
        indices = [arrays.chunk_index(file, manifest.keys) for file in store.files.names(f"replications/{name}")]
        yield from (at[:rank] for at in indices if at and not spec.per_cell and len(at) == rank + len(spec.dims))
    if manifest.summary_is_current:
        with contextlib.suppress(Damage, KeyError):
            finished = np.argwhere(read_array(store, "summary/pending")[1] == 0).tolist()
            for index in map(tuple, finished):
                yield from ((*index, number) for number in range(-(-manifest.requested[index] // manifest.chunk)))


def check_replications(store: Store) -> None:
    """Read every block. The damaged ones become `store.lost`."""
    for at in _unrecorded_blocks(store):
        store.written.setdefault(at[:-1], set()).add(at[-1])
    for at in store.written_blocks():
        # A run may have redone rows between the reading of a status and of its values.
        if _faults(store, at) and (faults := _faults(store, at)):
            store.lost[at] = faults
            store.forget(at)
            store.damage |= {fault.key: fault.problem for fault in faults}


def _begins_alike(data: bytes | None, expected: bytes, document: Document, key: str) -> bool:
    """A coordinate's last chunk may already hold the labels of a run that has yet to commit."""
    shape = document["chunk_grid"]["configuration"]["chunk_shape"]
    in_use = document["shape"][0] - shape[0] * int(re.split("[./]", key)[-1]) if shape else 1
    try:
        found, wanted = (
            arrays.decode(each, document["data_type"], shape).ravel()[:in_use] for each in (data or b"", expected)
        )
    except ValueError:
        return False
    return arrays.encode(found) == arrays.encode(wanted) or (found.dtype.kind in "if" and np.array_equal(found, wanted))


def _check_derived(store: Store) -> None:
    """What follows from the manifest. While a run writes, these files may be ahead of the root."""
    documents, chunks = replications_group(store)
    for key, expected in chunks.items():
        data = store.files.read(key)
        if data != expected and not _begins_alike(data, expected, documents[key.rpartition("/")[0]], key):
            store.damage[key] = "it is missing" if data is None else "it is cut short or garbled"
    if not store.manifest.summary_is_current:
        return
    for path in summary_paths(store):
        with _noted(store):
            read_array(store, path)
    for path, document in store.documents.items():
        data = store.files.read(f"{path}/{ROOT}")
        with contextlib.suppress(ValueError):
            if json.loads(data or b"") == document:
                continue
        store.damage[f"{path}/{ROOT}"] = "it is missing" if data is None else "it is cut short or garbled"
    if store.manifest.format_version > 1 and not parsed(store.files.read(SPARE)):
        store.damage[SPARE] = "it is missing or garbled"


def check_all(store: Store) -> None:
    """Read every file, and put what is wrong in `store.damage`."""
    if store.is_checked:
        return
    check_replications(store)
    sources = store.sources()
    for name in sources:
        with _noted(store):
            sources[name]
    _check_derived(store)
    store.is_checked = True


def check_quickly(store: Store) -> None:
    """A finished store lists the sizes of its files, so one listing shows whether any needs reading."""
    manifest = store.manifest
    if manifest.summary_is_current and manifest.format_version > 1:
        sizes = store.files.sizes()
        if all(sizes.get(key) == size for key, size in manifest.files.items()) and sizes.get(SPARE) == sizes.get(ROOT):
            return
    check_all(store)


def open_checked(location: str, thoroughly: bool = False) -> Store:
    """A run that commits meanwhile makes files differ from the root in hand, so that is read again."""
    for _ in range(3):
        store = Store.open(location)
        (check_all if thoroughly else check_quickly)(store)
        if not store.damage or Store.open(location).manifest.to_json() == store.manifest.to_json():
            break
    return store
