"""Telling a result that another machine has rounded otherwise from one that differs."""

from typing import Any

import numpy as np

from almsim.schema.values import ROUNDING
from almsim.store.manifest import Index
from almsim.store.reader import Store


def is_close(store: Store, index: Index, name: str, stored: Any, now: Any) -> bool:
    """Decide whether a field's value in a cell is the same but for rounding, or for an optimiser's tolerance."""
    if np.allclose(stored, now, **ROUNDING):
        return True
    # A ten-thousandth of the field's spread over the replications changes no statistic.
    with np.errstate(all="ignore"):
        first_rows = store.cell(name, index, min(store.stored_length(index), 16)).astype(float)
        steps = np.abs(first_rows - np.roll(first_rows, 1, axis=0))
        spread = np.median(np.nan_to_num(steps, posinf=0), axis=0)
        return bool(np.all(np.isclose(stored, now, **ROUNDING) | (np.abs(1.0 * stored - now) <= 1e-4 * spread)))
