"""From a summary and a declared table to a record for each cell that the table shows."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from almsim.report.tables.entries import COMPANIONS, is_blank
from almsim.schema.corrections import PREDATING, WRONG
from almsim.schema.fields import COUNTS
from almsim.schema.selection import UNUSED
from almsim.schema.tables import Table


def default_tables(summary: xr.Dataset, title: str = "Summary") -> Iterator[tuple[str, Table]]:
    """One table for each set of dimensions."""
    groups: dict[tuple[object, ...], dict[str, str]] = {}
    for name, variable in summary.data_vars.items():
        stem, _, suffix = str(name).rpartition("_")
        is_companion = suffix in COMPANIONS and f"{stem}_mcse" in summary
        is_remark = name in (*COUNTS, WRONG) or str(name).startswith((PREDATING, UNUSED))
        if not (is_companion or is_remark or variable.dtype.kind == "M"):
            groups.setdefault(variable.dims, {})[str(name)] = str(name)
    for number, columns in enumerate(groups.values() or [{}], 1):
        yield f"summary-{number}", Table(f"{title}, at nominal level {{level}}", columns | {"done": "replications"})


def _once_each(frame: pd.DataFrame, dims: list[str]) -> pd.DataFrame:
    """Of cells that differ only in settings without effect, the one with most replications."""
    unused = [dim for dim in dims if UNUSED + dim in frame]
    if not unused:
        return frame
    keys = frame[dims].astype(str)
    for dim in unused:
        keys[dim] = keys[dim].where(frame[UNUSED + dim] == 0, "")
    fullest_first = frame["done"].sort_values(ascending=False, kind="stable").index
    return frame.loc[keys.loc[fullest_first].drop_duplicates().index.sort_values()]


def records_of(
    summary: xr.Dataset, table: Table, columns: list[str], first: tuple[str, ...]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each requested cell that has something to show, and the dimensions that label it, from `first` on."""
    for dim, labels in table.only.items():
        if dim in summary.dims and (kept := [label for label in labels if label in summary[dim].values]):
            summary = summary.sel({dim: kept})
    wanted = dict.fromkeys(name for column in columns for name in (column, *(f"{column}_{end}" for end in COMPANIONS)))
    names = [name for name in wanted if name in summary]
    dims = list(dict.fromkeys(str(dim) for name in names for dim in summary[name].dims))
    dims = [dim for dim in first if dim in dims] + [dim for dim in dims if dim not in first]
    hidden = [dim for dim in summary["done"].dims if dim not in dims]
    totals = [name for name in (*COUNTS, WRONG) if name in summary]
    flags = [UNUSED + dim for dim in dims if UNUSED + dim in summary]
    beside = {name: summary[name].sum(hidden) for name in totals} | {name: summary[name].max(hidden) for name in flags}
    shown = summary[names].assign(beside).reset_coords(drop=True)
    for dim in dims:
        if shown[dim].dtype.kind in "if":
            shown = shown.sortby(dim)
    frame = shown.to_dataframe(dims).reset_index() if dims else shown.expand_dims("_").to_dataframe()
    results = [name for name in columns if name not in COUNTS]
    results += [name for name in names if name.endswith("_in_words")]
    has_result = ~frame[results].map(is_blank).all(axis=1) if results else frame["done"] > 0
    # A method that never gave a result keeps its row.
    is_empty_method = (frame["done"] > 0) & ("method" in dims)
    unfinished = (frame["done"] == 0) & (frame["requested"] > 0)
    return _once_each(frame[has_result | is_empty_method | unfinished], dims), dims
