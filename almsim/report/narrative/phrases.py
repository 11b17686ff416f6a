"""Pieces of sentences about cells."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from almsim.report.view import cell_label
from almsim.schema.selection import UNUSED

if TYPE_CHECKING:
    import xarray as xr

MAX_NAMED = 6


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def join_with_and(parts: Sequence[str], separator: str = ", ") -> str:
    """a, b and c; a long list is cut short."""
    if len(parts) > MAX_NAMED:
        return f"{separator.join(parts[: MAX_NAMED - 1])} and {len(parts) - MAX_NAMED + 1:,} more"
    # Where the parts have commas of their own, a bare "and" would hide where one ends.
    last = "; and " if any("," in part for part in parts) else " and "
    return last.join(filter(None, [separator.join(parts[:-1]), *parts[-1:]]))


def format_p_value(p_value: float) -> str:
    """Return "0.046" or "<0.001". A p-value is never printed as 0.000."""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def describe_p_value(p_value: float) -> str:
    """Return "p = 0.046" or "p < 0.001", for use in a sentence."""
    text = format_p_value(p_value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def cell_words(summary: xr.Dataset, dims: Iterable[Hashable], index: Iterable[int]) -> str:
    return cell_label(summary, {str(dim): int(at) for dim, at in zip(dims, index, strict=True)})


def listed_cells(
    summary: xr.Dataset, values: xr.DataArray, flags: xr.DataArray, lead: str = ": ", largest_first: bool = True
) -> str:
    """The flagged cells, each with its value."""
    indices = np.argwhere(flags.transpose(*values.dims).values).tolist()
    indices.sort(key=lambda index: values.values[tuple(index)], reverse=largest_first)
    parts = [
        f"{cell_words(summary, values.dims, index)} ({values.values[tuple(index)]:.3f})"
        for index in indices[:MAX_NAMED]
    ]
    return lead + join_with_and(parts + [""] * len(indices[MAX_NAMED:]), "; ").strip() if parts else ""


def without_twins(summary: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with NaN in each cell that repeats an earlier one."""
    values = summary[name]
    for dim in summary[name].dims:
        flags = summary.get(f"{UNUSED}{dim}")
        if flags is not None and set(flags.dims) <= set(values.dims):
            seen = (values.notnull() & (flags > 0)).cumsum([dim]).drop_vars([dim], errors="ignore")
            values = values.where((flags == 0) | (seen == 1))
    return values.transpose(*summary[name].dims)


def describe_range(values: xr.DataArray, style: str) -> str:
    low, high = (f"{end.item():{style}}" for end in (values.min(), values.max()))
    return f"is {low}" if low == high else f"ranges from {low} to {high}"
