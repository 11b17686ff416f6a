"""For summaries that `Statistic` cannot express: new variables, filled cell by cell."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from almsim.schema.selection import Indexer


def declare(summary: xr.Dataset, long_names: Mapping[str, str], like: str, mcse: bool = False) -> None:
    """Add variables shaped like `like`, full of NaN."""
    errors = {f"{name}_mcse": f"Monte Carlo standard error: {words}" for name, words in long_names.items() if mcse}
    for name, words in {**long_names, **errors}.items():
        summary[name] = (summary[like].dims, np.full(summary[like].shape, np.nan), {"long_name": words})


def put(summary: xr.Dataset, name: str, place: Indexer, estimate: tuple[float, float]) -> None:
    summary[name][place], summary[f"{name}_mcse"][place] = estimate
