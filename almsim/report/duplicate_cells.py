"""Showing duplicate cells only once.

Cells are duplicates if they differ only in settings that have no effect in them, as the degrees of freedom have none
with Gaussian innovations. The summary flags such settings in its variables `unused_SETTING`.
"""

from __future__ import annotations

from almsim._lazy import pd, xr
from almsim.schema.selection import UNUSED


def drop_duplicate_cells(cells: pd.DataFrame, dims: list[str]) -> pd.DataFrame:
    """Keep one row of each set of duplicates: the first of those with the most finished replications.

    `cells` has a row for each cell, and columns for the dimensions, their `unused_` flags and the count `done`.
    """
    # With the labels of unused settings blanked out, duplicates have equal labels.
    blanked = {dim: cells[dim].astype(str).mask(cells[UNUSED + dim] != 0, "") for dim in dims if UNUSED + dim in cells}
    if not blanked:
        return cells
    fullest_first = cells.assign(**blanked).sort_values("done", ascending=False, kind="stable")
    return cells.loc[fullest_first.drop_duplicates(dims).index.sort_values()]


def mask_duplicate_cells(summary: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable of the summary, with NaN in the duplicate cells that a table would leave out."""
    values = summary[name]
    dims = list(map(str, values.dims))
    flags = [UNUSED + dim for dim in dims if UNUSED + dim in summary]
    if not flags or not set(summary["done"].dims) <= set(dims):
        return values
    cells = summary[[name, "done", *flags]].to_dataframe(dims).reset_index()
    kept = drop_duplicate_cells(cells.dropna(subset=name), dims)
    return values.where(cells.index.isin(kept.index).reshape(values.shape))
