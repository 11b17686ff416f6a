"""Picking cells by their labels."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from almsim.errors import unknown
from almsim.study.experiment import DONE


def _matches(label: Any, wanted: Any) -> bool:
    if isinstance(label, str | bool):
        return str(label).lower() == str(wanted).lower() if isinstance(label, bool) else label == str(wanted)
    if label is None or math.isnan(label):
        return wanted in (None, "null", "nan")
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


def select(dataset: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """Keep the given label, or list of labels, of each named setting. Dimensions stay dimensions."""
    for name, wanted in selection.items():
        if name not in dataset.coords:
            raise unknown("dimension", name, dataset.coords)
        labels = dataset[name].values.ravel().tolist()
        if isinstance(wanted, str) and wanted not in labels:
            wanted = [part.strip() for part in wanted.strip("[]").split(",")]
        places = [position(name, labels, each) for each in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        if name in dataset.dims:
            dataset = dataset.isel({name: list(dict.fromkeys(places))})
    return dataset


def finished(replications: xr.Dataset, name: str, place: Mapping[str, int]) -> Any:
    """A variable's values in one cell's finished replications."""
    cell = replications.isel(place)
    return cell[name].values[cell["status"].values == DONE]
