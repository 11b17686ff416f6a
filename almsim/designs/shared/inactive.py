"""Marking the estimates that mean nothing because a branch is inactive, that is, its amplitude is about zero."""

from __future__ import annotations

from almsim._lazy import xr
from almsim.alm.params import INACTIVE_XI

NOT_IDENTIFIED = "not identified"


def not_identified_where(flags: xr.DataArray) -> xr.DataArray:
    """Return the text that replaces each flagged value in a table, for `ReportHooks.replacement_text`."""
    return flags.astype(object).where(flags, "").where(~flags, NOT_IDENTIFIED)


def is_inactive(estimates: xr.DataArray, branch: str) -> xr.DataArray:
    """Flag the fits whose branch `pos` or `neg` is inactive. `estimates` has the dimension `parameter`."""
    return estimates.sel(parameter=f"xi_{branch}", drop=True) < INACTIVE_XI


def is_unidentified(estimates: xr.DataArray) -> xr.DataArray:
    """Flag the offset and the persistence of an inactive branch, and delta if either branch is inactive."""
    positive, negative = (
        is_inactive(estimates, branch) & estimates["parameter"].isin([f"gamma_{branch}", f"rho_{branch}", "delta"])
        for branch in ("pos", "neg")
    )
    return (positive | negative).transpose(*estimates.dims)
