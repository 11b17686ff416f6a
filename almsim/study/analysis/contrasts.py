"""Comparisons along a dimension, on the replications that both sides have."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.errors import unknown
from almsim.schema.estimators import Estimate, paired_difference, precision_gain
from almsim.schema.selection import position
from almsim.schema.statistics import Statistic
from almsim.store.manifest import Index
from almsim.store.reader import Store
from almsim.study.analysis.cell_reader import CellReader

Compare = Callable[[Floats, Floats], Estimate]


def _dims(store: Store, statistic: Statistic) -> dict[str, int]:
    return {**store.manifest.grid, **store.manifest.inner(store.manifest.fields[statistic.of])}


def _labels(store: Store, dim: str) -> list[Any]:
    return {**store.manifest.settings, **store.manifest.dimensions}[dim]


def _pairs(
    store: Store, statistic: Statistic, along: str, base: int, level: float
) -> Iterator[tuple[Index, Floats, Floats]]:
    """Each position in the summary, with its own sample and the reference's."""
    dims, axes = _dims(store, statistic), len(store.manifest.axes)
    reader, changed = lru_cache(maxsize=4)(partial(CellReader, store)), list(dims).index(along)
    for index in store.cells_by_tile():
        for place in itertools.product(*map(range, list(dims.values())[axes:])):
            own = index + place
            other = (*own[:changed], base, *own[changed + 1 :])
            if store.manifest.requested[other[:axes]]:
                numbers, samples = zip(
                    *(reader(at[:axes]).numbered_sample(statistic, at[axes:], level) for at in (own, other)),
                    strict=True,
                )
                _, own_rows, other_rows = np.intersect1d(
                    numbers[0], numbers[1], assume_unique=True, return_indices=True
                )
                yield own, samples[0][own_rows], samples[1][other_rows]


def _compared(
    store: Store, name: str, along: str, reference: Any, level: float, compare: Compare, words: str
) -> dict[str, Any]:
    statistic = store.manifest.statistics[name]
    dims = _dims(store, statistic)
    values, errors, counts = (np.full(list(dims.values()), fill) for fill in (math.nan, math.nan, 0))
    base = position(along, _labels(store, along), reference)
    for at, own, other in _pairs(store, statistic, along, base, level):
        if len(own):
            (values[at], errors[at]), counts[at] = compare(own, other), len(own)
    return {
        name: (list(dims), values, {"long_name": words}),
        f"{name}_mcse": (list(dims), errors, {"long_name": f"Monte Carlo standard error: {words}"}),
        f"{name}_count": (list(dims), counts, {"long_name": f"pairs of replications behind it: {words}"}),
    }


def gains_in_precision(store: Store, level: float) -> dict[str, Any]:
    """For the summary. A store that lacks the reference has no gain over it."""
    variables: dict[str, Any] = {}
    for name, statistic in store.manifest.statistics.items():
        along = statistic.along
        if along and along in _dims(store, statistic) and statistic.against in _labels(store, along):
            variables |= _compared(store, name, along, statistic.against, level, precision_gain, statistic.long_name)
    return variables


def contrasts(store: Store, along: str, reference: Any, level: float) -> xr.Dataset:
    """Each statistic that varies along the dimension, minus its value at `reference`, by default the first label."""
    manifest = store.manifest
    statistics = {
        name: each for name, each in manifest.statistics.items() if each.kind not in ("value", "precision_gain")
    }
    possible = list(dict.fromkeys(dim for statistic in statistics.values() for dim in _dims(store, statistic)))
    if along not in possible:
        raise unknown("dimension of a statistic", along, possible)
    labels = _labels(store, along)
    reference = labels[0 if reference is None else position(along, labels, reference)]
    variables: dict[str, Any] = {}
    for name, statistic in statistics.items():
        if along in _dims(store, statistic):
            words = f"{statistic.long_name}, minus that of {along}={reference}"
            difference = partial(paired_difference, statistic.kind, statistic.probability)
            variables |= _compared(store, name, along, reference, level, difference, words)
    return xr.Dataset(variables, manifest.coordinates(), {"along": along, "reference": reference, "level": level})
