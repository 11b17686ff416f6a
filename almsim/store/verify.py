"""Finding the damaged files of a store. The checks note them in `Store.damage` and `Store.lost`, and write nothing."""

import contextlib
import json
import math
import re
from collections.abc import Iterator

import numpy as np

from almsim.store.encoding import arrays
from almsim.store.encoding.blocks import GARBLED, MISSING, Block, Damage, read_chunk
from almsim.store.encoding.groups import read_array, replications_group, summary_paths
from almsim.store.encoding.root import ROOT, SPARE, parse_root
from almsim.store.manifest import Index
from almsim.store.reader import Store


@contextlib.contextmanager
def _collecting(faults: list[Damage]) -> Iterator[None]:
    """Append any `Damage` that the body raises to `faults`, and go on after the body."""
    try:
        yield
    except Damage as fault:
        faults.append(fault)


def _block_faults(store: Store, block_index: Index) -> list[Damage]:
    """Read all chunks of a block afresh, and return what is wrong with them."""
    faults: list[Damage] = []
    with _collecting(faults):  # Without its status, the rest of a block cannot be checked.
        block = Block(store.files, store.manifest, block_index, is_written=True)
        for name in store.manifest.variables:
            with _collecting(faults):
                block.values(name)
    return faults


def _expected_format1_blocks(store: Store) -> Iterator[Index]:
    """Yield the blocks that must have a status chunk in a store of format 1, whose manifest lists no files."""
    manifest = store.manifest
    if not (manifest.summary_is_current or all(run["ended"] for run in manifest.runs)):
        return  # A run that was cut short may have left values without a status, which is no damage.
    # First, the blocks that have values.
    rank = len(manifest.axes) + 1
    for name, spec in manifest.fields.items():
        for file in store.files.names(f"replications/{name}"):
            index = arrays.chunk_index(file, manifest.keys)
            if index and not spec.per_cell and len(index) == rank + len(spec.dims):
                yield index[:rank]
    # Then all blocks of the cells that the summary calls finished. In format 1, each cell is a tile.
    if manifest.summary_is_current:
        with contextlib.suppress(Damage, KeyError):
            _, pending, _ = read_array(store, "summary/pending")
            for cell in map(tuple, np.argwhere(pending == 0).tolist()):
                yield from ((*cell, number) for number in range(math.ceil(manifest.requested[cell] / manifest.chunk)))


def check_replications(store: Store) -> None:
    """Read every block, and put the damaged ones in `store.lost`."""
    if store.manifest.format_version == 1:
        for block_index in _expected_format1_blocks(store):
            store.written.setdefault(block_index[:-1], set()).add(block_index[-1])
    for block_index in store.written_blocks():
        # A fault must show twice: a run may have redone rows between the reading of a status and of its values.
        if _block_faults(store, block_index) and (faults := _block_faults(store, block_index)):
            store.lost[block_index] = faults
            store.evict(block_index)
            store.damage |= {fault.key: fault.problem for fault in faults}


def _check_coordinate(store: Store, key: str, expected: bytes, document: arrays.Document) -> None:
    """Raise `Damage` unless a coordinate's chunk has the `expected` labels, as far as the coordinate reaches.

    Beyond that, its last chunk may already hold the labels of a run that has yet to commit.
    """
    shape = document["chunk_grid"]["configuration"]["chunk_shape"]
    labels, data = read_chunk(store.files, key, document["data_type"], shape)
    if data == expected:
        return
    in_use = document["shape"][0] - shape[0] * int(re.split("[./]", key)[-1]) if shape else 1
    expected_labels = arrays.decode(expected, document["data_type"], shape).ravel()[:in_use]
    if not np.array_equal(labels.ravel()[:in_use], expected_labels, equal_nan=labels.dtype.kind == "f"):
        raise Damage(store.files.location, key, GARBLED)


def _check_documents(store: Store) -> None:
    """Compare each array's own document with its copy in the root, and check the root's spare copy."""
    for path, document in store.documents.items():
        data = store.files.read(f"{path}/{ROOT}")
        with contextlib.suppress(ValueError):
            if json.loads(data or b"") == document:
                continue
        store.damage[f"{path}/{ROOT}"] = MISSING if data is None else GARBLED
    if store.manifest.format_version > 1 and not parse_root(store.files.read(SPARE)):
        store.damage[SPARE] = "it is missing or garbled"


def check_all(store: Store) -> None:
    """Read every file, and put what is wrong in `store.damage`. A second call does nothing."""
    if store.is_checked:
        return
    check_replications(store)
    faults: list[Damage] = []
    documents, coordinate_chunks = replications_group(store.manifest)
    for key, expected in coordinate_chunks.items():
        path = key.rpartition("/")[0]
        if path in store.documents:  # A setting that the experiment has gained since has no file yet.
            with _collecting(faults):
                _check_coordinate(store, key, expected, documents[path])
    for market in store.manifest.sources:
        with _collecting(faults):
            store.sources()[market]
    if store.manifest.summary_is_current:  # While a run writes, these files may be ahead of the root.
        _check_documents(store)
        for path in summary_paths(store):
            with _collecting(faults):
                read_array(store, path)
    store.damage |= {fault.key: fault.problem for fault in faults}
    store.is_checked = True


def _has_recorded_sizes(store: Store) -> bool:
    """Decide whether the store is finished and each file has the size that was recorded then. This reads no file."""
    if not store.manifest.summary_is_current or store.manifest.format_version == 1:
        return False
    sizes = store.files.sizes()
    return store.manifest.files.items() <= sizes.items() and sizes.get(SPARE) == sizes.get(ROOT)


def open_checked(location: str, thoroughly: bool = False) -> Store:
    """Open a store and look for damage. Every file is read only if `thoroughly`, or if the sizes leave a doubt.

    If a run commits during the check, the files no longer match the root that was read, and would seem damaged.
    The check is then repeated with the new root.
    """
    for _ in range(3):
        store = Store.open(location)
        if thoroughly or not _has_recorded_sizes(store):
            check_all(store)
        if not store.damage or Store.open(location).manifest.to_json() == store.manifest.to_json():
            break
    return store
