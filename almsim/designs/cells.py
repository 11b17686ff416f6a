"""For summaries that `Statistic` cannot express: new variables, filled cell by cell."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

Place = dict[str, int]


def places(summary: xr.Dataset, without: Sequence[str] = ()) -> Iterator[Place]:
    """The positions in the grid that have finished replications, over all axes but `without`."""
    done = summary["done"].sum(without) if without else summary["done"]
    for index in np.ndindex(done.shape):
        if done.values[index]:
            yield dict(zip(map(str, done.dims), index, strict=True))


def declare(summary: xr.Dataset, long_names: Mapping[str, str], like: str, mcse: bool = False) -> None:
    """Add variables shaped like `like`, full of NaN."""
    errors = {f"{name}_mcse": f"Monte Carlo standard error: {words}" for name, words in long_names.items() if mcse}
    for name, words in {**long_names, **errors}.items():
        summary[name] = (summary[like].dims, np.full(summary[like].shape, np.nan), {"long_name": words})


def put(summary: xr.Dataset, name: str, place: Place, estimate: tuple[float, float]) -> None:
    summary[name][place], summary[f"{name}_mcse"][place] = estimate
