"""Finding the cells that a table marks with a dagger: oversized tests, and intervals that cover too seldom."""

from __future__ import annotations

import numpy as np

from almsim._lazy import xr
from almsim.schema.estimators import binomial_tail
from almsim.schema.rules import holds, names_in
from almsim.schema.selection import positions
from almsim.schema.statistics import COVERAGE_KINDS, Statistic

# An exact method is marked in one cell of 200, so a table of ordinary size seldom has a mark by chance.
TAIL_PROBABILITY = 0.005
MARK = "†"


def replication_counts(summary: xr.Dataset, name: str) -> xr.DataArray:
    """Return the number of replications that a statistic rests on in each cell."""
    return summary.get(f"{name}_count", summary["done"])


def null_cells(summary: xr.Dataset, name: str, statistic: Statistic) -> xr.DataArray:
    """Flag the cells in which a test's null hypothesis holds. The result has the shape of the variable `name`."""
    rule = statistic.null or "false"
    settings = names_in(rule) & summary.coords.keys()
    fixed = {setting: summary[setting].item() for setting in settings if not summary[setting].ndim}
    # The rule is evaluated only along the dimensions that it names, and the result is broadcast over the others.
    labels = {str(dim): summary[dim].values.tolist() for dim in summary[name].dims if dim in settings}
    flags = xr.DataArray(False, {dim: summary[dim] for dim in labels}, list(labels))
    for indexer in positions(summary, list(labels)):
        cell = {dim: labels[dim][index] for dim, index in indexer.items()}
        flags.variable[indexer] = holds(rule, fixed | cell)
    return flags.broadcast_like(summary[name])


def allowed_error_rate(summary: xr.Dataset, statistic: Statistic) -> float:
    """Return the nominal level. An interval with stored limits has its own, which a summary's level cannot change."""
    return 1 - statistic.probability if statistic.kind == "interval_coverage" else float(summary.attrs["level"])


def worse_than_nominal(summary: xr.Dataset, name: str, statistic: Statistic) -> xr.DataArray:
    """Flag the cells where a test rejects a true null, or an interval misses, more often than the nominal level.

    The excess must be beyond Monte Carlo error: an exact method would do as badly with less than TAIL_PROBABILITY.
    """
    if statistic.kind in COVERAGE_KINDS:
        error_rates = 1 - summary[name]
    else:
        error_rates = summary[name].where(null_cells(summary, name, statistic))
    level = allowed_error_rate(summary, statistic)
    counts = replication_counts(summary, name).broadcast_like(error_rates)
    # The exact binomial tail is slow, so it is computed only for rates that are two standard errors too high.
    flags = error_rates > level + 2 * np.sqrt(level * (1 - level) / counts.where(counts > 0))
    for index in map(tuple, np.argwhere(flags.values)):
        count = int(counts.values[index])
        flags.values[index] = binomial_tail(round(error_rates.values[index] * count), count, level) < TAIL_PROBABILITY
    return flags
