"""How many cells, and how many of their replications, share a chunk."""

import math
from collections.abc import Sequence
from typing import NamedTuple

# Up to this many cells, each has files of its own. Beyond, that would use up a cluster's inodes.
MAX_UNPACKED = 64
MIN_TILES, TILE_VALUES = 16, 2**17


class Packing(NamedTuple):
    """A block is `chunk` replications of the cells in a `tile`. It has one file for each variable."""

    tile: tuple[int, ...]
    chunk: int

    def tiles(self, shape: Sequence[int]) -> int:
        return math.prod(-(-size // side) for size, side in zip(shape, self.tile, strict=True))

    def blocks(self, shape: Sequence[int], length: int) -> int:
        return self.tiles(shape) * -(-max(length, 1) // self.chunk)


def packing_for(shape: Sequence[int], length: int, width: int, longest_chunk: int) -> Packing:
    """For a grid of this `shape`, with `length` replications a cell and `width` values in the widest field."""
    cells = math.prod(shape)
    if cells <= MAX_UNPACKED:
        return Packing((1,) * len(shape), longest_chunk)
    chunk = min(longest_chunk, 1 << max(length - 1, 0).bit_length())
    room = max(1, min(TILE_VALUES // (max(chunk, length) * width), -(-cells // MIN_TILES)))
    tile: list[int] = []
    for size in reversed(shape):  # Cells run in this order, so a tile is finished before the next begins.
        pieces = -(-size // room)
        tile.insert(0, -(-size // pieces))
        room = max(1, room // tile[0]) if pieces == 1 else 1
    return Packing(tuple(tile), chunk)


def should_repack(now: Packing, best: Packing, shape: Sequence[int], length: int) -> bool:
    """Repacking copies the store, so it waits until the grid has outgrown its packing several times over."""
    too_many_files = now.blocks(shape, length) > max(3 * best.blocks(shape, length), MAX_UNPACKED)
    too_much_at_once = math.prod(now.tile) > 8 * math.prod(best.tile) and math.prod(now.tile) * length > 8 * TILE_VALUES
    return too_many_files or too_much_at_once
