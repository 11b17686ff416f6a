"""How large a store may be."""

import math

import numpy as np

from almsim.errors import InputError
from almsim.store.manifest import Manifest

MAX_CELLS = 100_000
MAX_REPLICATIONS = 50_000_000  # in one cell
MAX_GIGABYTES = 100  # uncompressed


def check_size(cells: int, replications: int, bytes_each: int) -> None:
    """Refuse a grid that has too many cells, or would take too much room at `bytes_each` a replication."""
    if cells > MAX_CELLS:
        raise InputError(f"The grid has {cells:,} cells; a store holds at most {MAX_CELLS:,}.")
    gigabytes = cells * replications * bytes_each / 1e9
    if gigabytes > MAX_GIGABYTES:
        raise InputError(f"The results would take {gigabytes:,.0f} GB uncompressed; the limit is {MAX_GIGABYTES} GB.")


def check_store_size(manifest: Manifest, replications: int) -> None:
    """Refuse a store that would be too large once a cell has this many `replications`."""
    specs = [manifest.variables[name] for name in manifest.per_replication]
    bytes_each = sum(np.dtype(spec.dtype).itemsize * math.prod(manifest.inner(spec).values()) for spec in specs)
    check_size(manifest.requested.size, max(manifest.length, replications), bytes_each)
