"""When a test needs no more draws. `passed` counts those that have reached the data's statistic, of `cap` at most."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

# A bound on the chance that the draws left out would have undone a discovery.
RISK = 1e-9


def cannot_reject(passed: xr.DataArray, cap: int, level: float) -> xr.DataArray:
    """Besag and Clifford (1991): the p-value can no longer end at the level."""
    return (1 + passed) / (1 + cap) > level


def sure_discoveries(passed: xr.DataArray, summary: xr.Dataset, cap: int) -> xr.DataArray:
    """Among several series, those that no draw has reached for so long that all are discoveries.

    k of m series are, unless one would end above the p-value level * k / m. That takes `fatal` draws, and since the
    order of draws is random, the chance that all of these are still to come is at most (1 - done / cap)^fatal.
    A lone series has all its draws, since its p-value is the figure that gets published.
    """
    series = summary.sizes["market"]
    is_unreached = (passed == 0) & (summary["failed"] == 0)
    fatal = summary.attrs["level"] * is_unreached.sum("market") * (1 + cap) // series
    return is_unreached & ((1 - summary["done"] / cap) ** fatal <= RISK) & (series > 1)
