"""What an inactive branch leaves without meaning."""

from __future__ import annotations

from typing import TYPE_CHECKING

from almsim.alm.params import INACTIVE_XI

if TYPE_CHECKING:
    import xarray as xr

NOT_IDENTIFIED = "not identified"
SEE_VERDICT = "experiment=verdict allows for both the start and the tails."


def words_where(flags: xr.DataArray) -> xr.DataArray:
    """For `replacement_text`."""
    return flags.astype(object).where(flags, "").where(~flags, NOT_IDENTIFIED)


def unidentified(estimates: xr.DataArray) -> xr.DataArray:
    """Over `parameter`: the offset and the persistence of an inactive branch, and delta beside one."""
    names, flags = estimates["parameter"], estimates.isnull() & False
    for branch in ("pos", "neg"):
        is_inactive = estimates.sel(parameter=f"xi_{branch}", drop=True) < INACTIVE_XI
        flags = flags | (is_inactive & names.isin([f"gamma_{branch}", f"rho_{branch}", "delta"]))
    return flags
