"""Picking cells, by their labels or by their positions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.errors import unknown
from almsim.schema.fields import DONE

if TYPE_CHECKING:
    import xarray as xr

Indexer = dict[str, int]
UNUSED = "unused_"  # begins the name of a summary's flag that a setting has no effect in a cell


def _matches(label: Any, wanted: Any) -> bool:
    if isinstance(label, str | bool):
        return str(label).lower() == str(wanted).lower() if isinstance(label, bool) else label == str(wanted)
    if label is None or math.isnan(label):
        return wanted in (None, "null", "nan", "none") or wanted != wanted
    try:
        return float(wanted) == float(label)
    except (TypeError, ValueError):
        return False


def position(name: str, labels: list[Any], wanted: Any) -> int:
    """Where `wanted`, which may be text from a command line, stands among `labels`."""
    for at, label in enumerate(labels):
        if _matches(label, wanted):
            return at
    raise unknown(name, wanted, labels)


def places_of(name: str, labels: list[Any], wanted: Any) -> list[int]:
    """Where one label, a list of them, or the text [a,b] stands among `labels`."""
    if isinstance(wanted, str) and wanted not in labels:
        wanted = [part.strip() for part in wanted.strip("[]").split(",")]
    wanted = wanted.tolist() if hasattr(wanted, "tolist") else wanted
    exact = {label: at for at, label in enumerate(labels)}
    each_wanted = wanted if isinstance(wanted, list | tuple | range) else [wanted]
    places = [exact[each] if each in exact else position(name, labels, each) for each in each_wanted]
    return list(dict.fromkeys(places))


def select(dataset: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """Keep the given label, or list of labels, of each named setting. Dimensions stay dimensions."""
    for name, wanted in selection.items():
        if name not in dataset.coords:
            raise unknown("dimension", name, dataset.coords)
        places = places_of(name, dataset[name].values.ravel().tolist(), wanted)
        if name in dataset.dims:
            dataset = dataset.isel({name: places})
    return dataset


def finished(replications: xr.Dataset, name: str, place: Mapping[str, int]) -> Any:
    """A variable's values in one cell's finished replications."""
    cell = replications.isel(place)
    return cell[name].values[cell["status"].values == DONE]


def positions(data: xr.Dataset, dims: Sequence[str]) -> list[Indexer]:
    return [dict(zip(dims, index, strict=True)) for index in np.ndindex(*(data.sizes[dim] for dim in dims))]


def finished_cells(summary: xr.Dataset, without: Sequence[str] = ()) -> list[Indexer]:
    """The positions in the grid that have finished replications, over all axes but `without`."""
    done = summary["done"].sum([dim for dim in without if dim in summary["done"].dims])
    dims = list(map(str, done.dims))
    return [place for place in positions(summary, dims) if done.values[tuple(place.values())]]
