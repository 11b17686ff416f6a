"""Adding variables to a summary that no `Statistic` can express, and filling them cell by cell."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from almsim._lazy import xr
from almsim.schema.selection import Indexer


def add_variables(summary: xr.Dataset, long_names: Mapping[str, str], like: str, mcse: bool = False) -> None:
    """Add variables full of NaN, with the dimensions of the variable `like`. With `mcse`, add their errors too."""
    errors = {f"{name}_mcse": f"Monte Carlo standard error: {text}" for name, text in long_names.items() if mcse}
    for name, long_name in {**long_names, **errors}.items():
        summary[name] = (summary[like].dims, np.full(summary[like].shape, np.nan), {"long_name": long_name})


def set_estimate(summary: xr.Dataset, name: str, indexer: Indexer, estimate: tuple[float, float]) -> None:
    """Write a value and its Monte Carlo standard error into one cell."""
    summary[name][indexer], summary[f"{name}_mcse"][indexer] = estimate


def drop_dimension(variable: xr.DataArray, dim: str) -> xr.DataArray:
    """Remove a dimension along which the variable is constant, except for NaN in cells that are not done."""
    return variable.reduce(np.fmax.reduce, dim, keep_attrs=True)
