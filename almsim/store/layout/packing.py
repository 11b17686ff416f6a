"""Choosing the size of a block: how many cells share it (`Manifest.tile`), and how many replications (`chunk`).

In all functions here, `length` is the most replications that any cell is expected to have.
"""

import math
from dataclasses import replace

from almsim.store.manifest import Manifest

# Up to this many cells, each has files of its own. Beyond, that would use up a cluster's inodes.
MAX_UNPACKED = 64
# A larger grid is cut into about this many tiles or more, with at most this many values of a field in each.
MIN_TILES, MAX_TILE_VALUES = 16, 2**17


def _max_chunk(manifest: Manifest, width: int) -> int:
    """Return the most replications that a block may have, if the widest field has `width` values in each."""
    runs_once = any(statistic.kind == "value" for statistic in manifest.statistics.values())
    if runs_once:
        return 1
    return 4096 if width <= 8 else max(1, min(128, 2**16 // width))


def packed(manifest: Manifest, length: int) -> Manifest:
    """Return `manifest` with the tile and chunk that suit its grid best."""
    cells = manifest.requested.size
    width = max(math.prod(shape) for shape in manifest.shapes.values())
    if cells <= MAX_UNPACKED:
        return replace(manifest, tile=[1] * len(manifest.axes), chunk=_max_chunk(manifest, width))
    next_power_of_two = 1 << max(length - 1, 0).bit_length()
    chunk = min(_max_chunk(manifest, width), next_power_of_two)
    max_cells = max(1, min(MAX_TILE_VALUES // (max(chunk, length) * width), math.ceil(cells / MIN_TILES)))
    # A tile takes whole axes from the last one back, and an even piece of the first that is too long for it.
    # Cells are run with the last axis changing fastest, so a tile is then finished before the next begins.
    tile: list[int] = []
    for size in reversed(manifest.requested.shape):
        pieces = math.ceil(size / max_cells)
        tile.insert(0, math.ceil(size / pieces))
        max_cells = max(1, max_cells // size)
    return replace(manifest, tile=tile, chunk=chunk)


def _count_blocks(manifest: Manifest, length: int) -> int:
    tiles = math.prod(math.ceil(size / side) for size, side in zip(manifest.grid.values(), manifest.tile, strict=True))
    return tiles * math.ceil(max(length, 1) / manifest.chunk)


def should_repack(manifest: Manifest, length: int) -> bool:
    """Decide whether a store has outgrown its packing.

    Repacking copies the whole store, so it waits until the packing is several times worse than the best.
    """
    best = packed(manifest, length)
    has_too_many_files = _count_blocks(manifest, length) > max(3 * _count_blocks(best, length), MAX_UNPACKED)
    tile_cells = math.prod(manifest.tile)
    has_too_large_tiles = tile_cells > 8 * math.prod(best.tile) and tile_cells * length > 8 * MAX_TILE_VALUES
    return has_too_many_files or has_too_large_tiles
