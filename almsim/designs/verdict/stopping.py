"""Deciding when a bootstrap test can stop early, because more draws could not change its conclusion.

`exceeding` counts the draws so far whose statistic is at least the data's. `cap` is the number of draws asked for.
"""

import xarray as xr

# A test stops early as a discovery only if the chance that the remaining draws would undo it is below this.
RISK = 1e-9


def cannot_reject(exceeding: xr.DataArray, cap: int, level: float) -> xr.DataArray:
    """Flag the tests whose p-value must end above the level, whatever is drawn next (Besag and Clifford, 1991)."""
    return (1 + exceeding) / (1 + cap) > level


def sure_discoveries(exceeding: xr.DataArray, summary: xr.Dataset, cap: int) -> xr.DataArray:
    """Flag the series, among several, whose statistic exceeds every draw so far and is sure to be a discovery.

    Suppose that k of the m series are like that. By Benjamini and Hochberg's rule they are all discoveries, unless one
    ends with a p-value above level * k / m. That would take `needed` exceeding draws. The order of the draws is random,
    so the chance that all of those are still to come is at most (1 - done / cap)^needed.

    A single series always gets all its draws, since its p-value is the figure that is published.
    """
    series = summary.sizes["market"]
    exceeds_all = (exceeding == 0) & (summary["failed"] == 0)
    needed = summary.attrs["level"] * exceeds_all.sum("market") * (1 + cap) // series
    return exceeds_all & ((1 - summary["done"] / cap) ** needed <= RISK) & (series > 1)
