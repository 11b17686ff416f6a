"""Moving a store's replications into a new layout: format 2, more axes or fields, another packing, fewer cells.

The old chunks are never changed in a way that the old root could notice, so a kill at any moment loses nothing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from almsim.schema.fields import FILL
from almsim.store.encoding.blocks import block_key
from almsim.store.layout.packing import Packing, packing_for, should_repack
from almsim.store.manifest import NUMERICS_VARIABLE, Index, Manifest
from almsim.store.reader import Store
from almsim.store.writer import Writer

ROWS_AT_ONCE = 2**17


def best_packing(manifest: Manifest, length: int) -> Packing:
    width = max(math.prod(shape) for shape in manifest.shapes.values())
    runs_once = any(statistic.kind == "value" for statistic in manifest.statistics.values())
    longest = 1 if runs_once else 4096 if width <= 8 else max(1, min(128, 2**16 // width))
    return packing_for(manifest.requested.shape, length, width, longest)


def packed(manifest: Manifest, length: int) -> Manifest:
    tile, chunk = best_packing(manifest, length)
    return replace(manifest, tile=list(tile), chunk=chunk)


def with_new_keys(old: Manifest, new: Manifest) -> Manifest:
    """Names for the new chunks that none of the old ones has."""
    other_keys = "v2" if old.keys == "default" else "default"
    return replace(new, keys=other_keys if len(new.axes) == len(old.axes) else old.keys, generation=old.generation + 1)


def next_layout(old: Manifest, new: Manifest, length: int) -> Manifest:
    if should_repack(new.packing, best_packing(new, length), new.requested.shape, length):
        return with_new_keys(old, packed(new, length))
    return with_new_keys(old, new) if len(new.axes) > len(old.axes) else new


def copy_cell(
    source: Store,
    index: Index,
    writer: Writer,
    target: Index,
    numbers: Any = None,
    new_constants: Mapping[str, Any] | None = None,
) -> None:
    """Hand `writer` a cell's finished replications, or those among `numbers`."""
    numbers = np.flatnonzero(source.cell("status", index)) if numbers is None else numbers
    if not len(numbers):
        return
    fields = writer.manifest.fields
    constants = {name: FILL[spec.dtype] for name, spec in fields.items()} | dict(new_constants or {})
    columns = {name: source.cell(name, index)[numbers] for name in ("status", NUMERICS_VARIABLE)}
    for name, spec in source.manifest.fields.items():
        if spec.per_cell:
            constants[name] = source.cell(name, index)
        else:
            columns[name] = source.cell(name, index)[numbers]
    writer.add(target, constants, numbers, columns)


def rewrite(old: Store, writer: Writer, new_constants: Callable[[Index], Mapping[str, Any]] = lambda index: {}) -> None:
    """Copy what `old` has of the cells that `writer` requests. The next commit makes the copy the store."""
    before, after = old.manifest, writer.manifest
    in_use = {block_key(before, name, at) for at in old.written_blocks() for name in before.variables}
    own_folders = tuple(f"replications/{name}/" for name in after.variables)
    leftovers = [key for key in writer.strays(in_use) if key.startswith(own_folders) and not key.endswith(".json")]
    writer.remove(leftovers)
    writer.written = {}
    moves = []
    for index in before.cells():
        settings = {name: labels[0] for name, labels in after.settings.items()} | before.settings_at(index)
        if after.holds(settings) and after.requested[target := after.index(settings)]:
            moves.append((writer.locate(target), index, target))
    last_tile = None
    for (tile, _), index, target in sorted(moves):
        # A tile is written whole, since in an unchanged packing it replaces the chunks that it is read from.
        if tile != last_tile and writer.waiting_rows > ROWS_AT_ONCE:
            writer.flush()
        copy_cell(old, index, writer, target, new_constants=new_constants(index))
        last_tile = tile
    writer.flush()
