"""Which cells show a test that is oversized, or an interval that covers too seldom."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from almsim.schema.estimators import binomial_tail
from almsim.schema.rules import holds, names_in
from almsim.schema.statistics import COVERAGES, Statistic

# An exact method is marked in one cell of 200, so a table of ordinary size seldom has a mark by chance.
TAIL = 0.005
MARK = "†"


def null_cells(summary: xr.Dataset, name: str, statistic: Statistic) -> xr.DataArray:
    """Over the statistic's dimensions: where its null hypothesis holds."""
    named = names_in(statistic.null) if statistic.null else set()
    dims = [str(dim) for dim in summary[name].dims if dim in named]
    fixed = {key: summary[key].item() for key in named if key in summary.coords and not summary[key].ndim}
    labels = [summary[dim].values.tolist() for dim in dims]
    flags = np.zeros([len(each) for each in labels], bool)
    for index in np.ndindex(flags.shape) if statistic.null else ():
        cell = {dim: each[at] for dim, each, at in zip(dims, labels, index, strict=True)}
        flags[index] = holds(statistic.null, fixed | cell)
    return xr.DataArray(flags, {dim: summary[dim] for dim in dims}, dims).broadcast_like(summary[name])


def _too_often(rates: xr.DataArray, counts: xr.DataArray, level: float) -> xr.DataArray:
    flags = (rates > level + 2 * np.sqrt(level * (1 - level) / counts.where(counts > 0))).transpose(*rates.dims)
    sizes = counts.broadcast_like(rates).transpose(*rates.dims).values
    for index in map(tuple, np.argwhere(flags.values)):
        count = int(sizes[index])
        flags.values[index] = binomial_tail(round(rates.values[index] * count), count, level) < TAIL
    return flags


def faults(summary: xr.Dataset, statistics: Mapping[str, Statistic]) -> dict[str, xr.DataArray]:
    """For each statistic that has a nominal value: where it is worse than that beyond Monte Carlo error."""
    found, level = {}, summary.attrs["level"]
    for name, statistic in statistics.items():
        counts = summary.get(f"{name}_count", summary["done"])
        if name in summary and statistic.kind in COVERAGES:
            found[name] = _too_often(1 - summary[name], counts, level)
        elif name in summary and statistic.null:
            found[name] = _too_often(summary[name].where(null_cells(summary, name, statistic)), counts, level)
    return found
