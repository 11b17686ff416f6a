"""Picking cells, by their labels or by their positions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from unicodedata import normalize

import numpy as np

from almsim.errors import unknown
from almsim.schema.fields import DONE
from almsim.schema.labels import is_null, tidy, tidy_labels

if TYPE_CHECKING:
    import xarray as xr

Indexer = dict[str, int]  # a position along each of some dimensions, as xarray's `isel` takes it
# The summary's variable UNUSED + "df" flags the cells in which the setting df has no effect, and so on.
UNUSED = "unused_"


def _matches(label: Any, wanted: Any) -> bool:
    """Return whether `wanted`, which may be text from a command line, stands for this label."""
    if isinstance(label, str):
        return normalize("NFC", label) == normalize("NFC", str(wanted))  # Accents can be encoded in two ways.
    if isinstance(label, bool):
        return str(label).lower() == str(wanted).lower()
    if is_null(label):
        return is_null(wanted) or wanted in ("null", "nan", "none")
    try:
        return float(wanted) == float(label)
    except (TypeError, ValueError):
        return False


def position(name: str, labels: list[Any], wanted: Any) -> int:
    """Return the index of `wanted` among the labels of the dimension `name`, or raise InputError."""
    # An older store may have both 0.3 and 0.30000000000000004, so an exact match comes first.
    for index, label in enumerate(labels):
        if _matches(label, wanted):
            return index
    *tidied, tidy_wanted = tidy_labels([*labels, wanted])
    for index, label in enumerate(tidied):
        if _matches(label, tidy_wanted):
            return index
    raise unknown(name, wanted, labels)


def has_label(labels: list[Any], wanted: Any) -> bool:
    """Return whether `wanted` is among the labels, but for rounding errors."""
    return tidy(wanted) in tidy_labels(labels)


def split_list(text: str) -> list[str]:
    """Return the items of a list that is written as "[a,b]" or "a,b"."""
    return [part.strip() for part in text.strip("[]").split(",")]


def label_indices(name: str, labels: list[Any], wanted: Any) -> list[int]:
    """Return the indices in `labels` of one label, of a list of them, or of a list written as the text "[a,b]"."""
    if isinstance(wanted, str) and wanted not in labels:
        wanted = split_list(wanted)
    wanted = wanted.tolist() if hasattr(wanted, "tolist") else wanted
    wanted = wanted if isinstance(wanted, list | tuple | range) else [wanted]
    exact = {label: index for index, label in enumerate(labels)}  # saves searching a long list for each label
    indices = [exact[label] if label in exact else position(name, labels, label) for label in wanted]
    return list(dict.fromkeys(indices))


def select(dataset: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """Keep the given label, or list of labels, of each named setting. Unlike `sel`, this drops no dimension."""
    for name, wanted in selection.items():
        if name not in dataset.coords:
            raise unknown("dimension", name, dataset.coords)
        indices = label_indices(name, dataset[name].values.ravel().tolist(), wanted)
        if name in dataset.dims:
            dataset = dataset.isel({name: indices})
    return dataset


def finished(replications: xr.Dataset, name: str, indexer: Mapping[str, int]) -> Any:
    """Return a variable's values in the finished replications of one cell."""
    cell = replications.isel(indexer)
    return cell[name].values[cell["status"].values == DONE]


def positions(data: xr.Dataset, dims: Sequence[str]) -> list[Indexer]:
    """Return an indexer for every combination of labels along `dims`."""
    return [dict(zip(dims, index, strict=True)) for index in np.ndindex(*(data.sizes[dim] for dim in dims))]


def positions_where(flags: xr.DataArray) -> list[Indexer]:
    """Return an indexer for each element of `flags` that is true, or not zero."""
    return [dict(zip(map(str, flags.dims), index, strict=True)) for index in np.argwhere(flags.values).tolist()]


def finished_cells(summary: xr.Dataset, without: Sequence[str] = ()) -> list[Indexer]:
    """Return an indexer for each cell that has finished replications.

    The indexers leave out the axes in `without`, so cells that differ only along those count as one.
    """
    return positions_where(summary["done"].sum([dim for dim in without if dim in summary["done"].dims]))
