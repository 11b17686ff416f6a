"""Moving a store's replications into a new layout: format 2, more axes or fields, another packing, fewer cells.

The old chunks are never changed in a way that the old root could notice, so a kill at any moment loses nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from almsim.schema.fields import FILL
from almsim.store.encoding.blocks import block_key
from almsim.store.layout.packing import packed, should_repack
from almsim.store.manifest import NUMERICS_VARIABLE, Index, Manifest
from almsim.store.reader import Store
from almsim.store.writer import Writer

# A copy flushes when this many replications are queued, which bounds the memory that it needs.
MAX_QUEUED_ROWS = 2**17


def with_new_keys(old: Manifest, new: Manifest) -> Manifest:
    """Return `new` with keys for its chunks that none of the old chunks has, so that both layouts can exist at once.

    With more axes, the keys are longer and differ anyway. Otherwise they switch to Zarr's other naming scheme.
    """
    other_keys = "v2" if old.keys == "default" else "default"
    return replace(new, keys=other_keys if len(new.axes) == len(old.axes) else old.keys, generation=old.generation + 1)


def next_layout(old: Manifest, new: Manifest, length: int) -> Manifest:
    """Return the extended manifest `new`, repacked if it should be, and with new keys if its chunks must move."""
    if should_repack(new, length):
        return with_new_keys(old, packed(new, length))
    return with_new_keys(old, new) if len(new.axes) > len(old.axes) else new


def copy_cell(
    store: Store, index: Index, writer: Writer, target: Index, numbers: Any, new_constants: Mapping[str, Any]
) -> None:
    """Queue the replications `numbers` of a cell of `store` in `writer`, as those of its cell `target`.

    A per-cell field that `store` lacks takes its value from `new_constants`, or else the fill value.
    """
    if not len(numbers):
        return
    constants = {name: FILL[spec.dtype] for name, spec in writer.manifest.fields.items()} | dict(new_constants)
    constants |= {name: store.cell(name, index) for name in store.manifest.constants}
    columns = {name: store.cell(name, index)[numbers] for name in {NUMERICS_VARIABLE, *store.manifest.per_replication}}
    writer.add(target, constants, numbers, columns)


def rewrite(old: Store, writer: Writer, prepare: Callable[[Index], Mapping[str, Any]] | None = None) -> None:
    """Copy what `old` has of the cells that `writer` requests. The next commit makes the copy the store.

    `prepare` gives the values of any new per-cell fields, for a cell's index in `old`.
    """
    before, after = old.manifest, writer.manifest
    # Chunks left by an earlier, killed rewrite could be taken for part of this one.
    in_use = {block_key(before, name, index) for index in old.written_blocks() for name in before.variables}
    folders = tuple(f"replications/{name}/" for name in after.variables)
    writer.remove(key for key in writer.stray_keys(in_use) if key.startswith(folders) and not key.endswith(".json"))
    writer.written = {}
    old_indices = {}  # by the cell's index in the new layout
    for index in before.cells():
        settings = {name: labels[0] for name, labels in after.settings.items()} | before.settings_at(index)
        if after.holds(settings) and after.requested[after.index(settings)]:
            old_indices[after.index(settings)] = index
    last_tile = None
    for target in sorted(old_indices, key=writer.locate):
        # Flush only between tiles: in an unchanged packing, a tile replaces the very chunks that it is read from.
        tile, _ = writer.locate(target)
        if tile != last_tile and writer.queued_rows > MAX_QUEUED_ROWS:
            writer.flush()
        last_tile = tile
        index = old_indices[target]
        finished = np.flatnonzero(old.cell("status", index))
        copy_cell(old, index, writer, target, finished, prepare(index) if prepare else {})
    writer.flush()
