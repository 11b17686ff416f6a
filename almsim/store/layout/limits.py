"""How large a store may be."""

import math

import numpy as np

from almsim.errors import InputError
from almsim.store.manifest import Manifest

MAX_CELLS = 100_000
MAX_REPLICATIONS = 50_000_000
MAX_BYTES = 100 * 10**9


def check_size(cells: int, replications: int, bytes_each: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The grid has {cells:,} cells; a store holds at most {MAX_CELLS:,}.")
    if cells * replications * bytes_each > MAX_BYTES:
        size = cells * replications * bytes_each / 1e9
        raise InputError(f"The results would take {size:,.0f} GB uncompressed; the limit is {MAX_BYTES // 10**9} GB.")


def check_fits(manifest: Manifest, replications: int) -> None:
    drawn = [spec for spec in manifest.variables.values() if not spec.per_cell]
    bytes_each = sum(np.dtype(spec.dtype).itemsize * math.prod(manifest.inner(spec).values()) for spec in drawn)
    check_size(manifest.requested.size, max(manifest.length, replications), bytes_each)
