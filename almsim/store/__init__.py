"""Results on disk or in object storage: the manifest, the bytes, the lock, reading and writing.

These words are used throughout the package:

cell
    One combination of settings. Its `index` is its position along each axis of the grid.
variable
    A field of the experiment, or one of the two that every store adds: `status` and `numerics_version`.
    A per-cell variable (a "constant") has one value a cell; any other has one a replication.
tile
    A rectangle of neighbouring cells that share files. In a small grid, each cell is a tile of its own.
    A cell's `offset` is its position within its tile.
block
    A range of consecutive replications of one tile. A `block_index` is the tile's index and then the block's number.
chunk
    One file of a Zarr array. A block has one chunk for each variable.
key
    The path of a file within the store, such as `replications/status/c.0.0`.
document
    Zarr's JSON description of an array or a group. The root document holds the manifest and a copy of all the others.
commit
    Replacing the root document, which is the one step that makes a new layout or summary visible to readers.

Start with `manifest.py`, `reader.py` and `writer.py`.
"""
