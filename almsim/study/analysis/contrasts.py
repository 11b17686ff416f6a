"""Paired comparisons of a statistic along one dimension, such as each method against a reference method.

Replications with the same number are paired, and those that only one side has are left out. Where both sides used
the same samples, the Monte Carlo standard error of a comparison is much smaller than that of either side.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.errors import unknown
from almsim.schema.estimators import Estimate, adjusted_power, paired_difference, precision_gain
from almsim.schema.selection import has_label, position
from almsim.schema.statistics import Statistic
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.study.analysis.cell_reader import CellReader

# Takes a sample and the reference's sample, paired row by row, and returns an estimate and its standard error.
Compare = Callable[[Floats, Floats], Estimate]


def _labels(store: Store, dim: str) -> list[Any]:
    """Return the labels of a setting, or of a field's own dimension."""
    return (store.manifest.settings | store.manifest.dimensions)[dim]


def summary_sizes(manifest: Manifest, field: str) -> dict[str, int]:
    """Return the size of each dimension of a statistic of `field`: the grid's axes, then the field's own dimensions."""
    return manifest.grid | manifest.inner(manifest.variables[field])


def _paired_samples(
    store: Store, statistic: Statistic, along: str, reference: Any, level: float
) -> Iterator[tuple[Index, Floats, Floats]]:
    """Yield each position in the summary, with its sample and the reference's, on the replications that both have.

    Size-adjusted power is not paired. It uses all replications of both, and has no value at the reference itself.
    """
    manifest = store.manifest
    n_axes = len(manifest.axes)
    sizes = summary_sizes(manifest, statistic.of)
    axis = list(sizes).index(along)
    reference_position = position(along, _labels(store, along), reference)
    read_cell = lru_cache(maxsize=4)(partial(CellReader, store))

    def numbers_and_sample(index: Index) -> tuple[Any, Floats]:
        cell = read_cell(index[:n_axes])
        return cell.sample_numbers(statistic, index[n_axes:]), cell.sample(statistic, index[n_axes:], level)

    for cell_index in store.cells_by_tile():
        for element in np.ndindex(*list(sizes.values())[n_axes:]):
            index = cell_index + element
            base_index = (*index[:axis], reference_position, *index[axis + 1 :])
            base_cell = base_index[:n_axes]
            # A cell that is not marked as wrong must show no figure that rests on one which is.
            if not manifest.requested[base_cell] or (base_cell in manifest.wrong and cell_index not in manifest.wrong):
                continue
            numbers, sample = numbers_and_sample(index)
            base_numbers, base_sample = numbers_and_sample(base_index)
            if statistic.kind != "size_adjusted_power":
                _, rows, base_rows = np.intersect1d(numbers, base_numbers, assume_unique=True, return_indices=True)
                yield index, sample[rows], base_sample[base_rows]
            elif index != base_index:
                yield index, sample, base_sample


def _comparison_variables(
    store: Store, name: str, along: str, reference: Any, level: float, compare: Compare, long_name: str
) -> dict[str, Any]:
    """Compare the statistic `name` with the reference. Return the estimates, standard errors and counts of pairs."""
    statistic = store.manifest.statistics[name]
    dims, shape = zip(*summary_sizes(store.manifest, statistic.of).items(), strict=True)
    estimates, errors = np.full(shape, np.nan), np.full(shape, np.nan)
    counts = np.zeros(shape, int)
    for index, sample, base_sample in _paired_samples(store, statistic, along, reference, level):
        if len(sample):
            estimates[index], errors[index] = compare(sample, base_sample)
            counts[index] = len(sample)
    return {
        name: (dims, estimates, {"long_name": long_name}),
        f"{name}_mcse": (dims, errors, {"long_name": f"Monte Carlo standard error: {long_name}"}),
        f"{name}_count": (dims, counts, {"long_name": f"pairs of replications behind it: {long_name}"}),
    }


def comparing_statistics(store: Store, level: float) -> dict[str, Any]:
    """Return the summary's variables for each statistic that compares with a reference, if the store has that."""

    def power(p_values: Floats, under_null: Floats) -> Estimate:
        return adjusted_power(-under_null, -p_values, level)  # A test rejects for small p-values.

    variables: dict[str, Any] = {}
    for name, statistic in store.manifest.statistics.items():
        along, reference, long_name = statistic.along, statistic.against, statistic.long_name
        compare = precision_gain if statistic.kind == "precision_gain" else power
        if along in summary_sizes(store.manifest, statistic.of) and has_label(_labels(store, along), reference):
            variables |= _comparison_variables(store, name, along, reference, level, compare, long_name)
    return variables


def contrasts(store: Store, along: str, reference: Any, level: float) -> xr.Dataset:
    """Return each statistic that varies along a dimension, minus its value at the label `reference`.

    If `reference` is None, it is the dimension's first label.
    """
    manifest = store.manifest
    statistics = {name: spec for name, spec in manifest.statistics.items() if spec.kind != "value" and not spec.along}
    dims = dict.fromkeys(dim for statistic in statistics.values() for dim in summary_sizes(manifest, statistic.of))
    if along not in dims:
        raise unknown("dimension of a statistic", along, list(dims))
    labels = _labels(store, along)
    reference = labels[0 if reference is None else position(along, labels, reference)]
    variables: dict[str, Any] = {}
    for name, statistic in statistics.items():
        if along in summary_sizes(manifest, statistic.of):
            long_name = f"{statistic.long_name}, minus that of {along}={reference}"
            difference = partial(paired_difference, statistic.kind, statistic.probability)
            variables |= _comparison_variables(store, name, along, reference, level, difference, long_name)
    return xr.Dataset(variables, manifest.coordinates(), {"along": along, "reference": reference, "level": level})
