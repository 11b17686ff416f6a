"""Digests of the numbers that `prepare` returns, by which a later run or a merge can tell that an input has changed.

A checksum would differ after any rounding error. A digest is three sums, which can be compared up to rounding.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.schema.labels import Label
from almsim.store.manifest import Manifest
from almsim.study.execution.streams import stream_key

Digests = dict[str, list[float]]  # by the value's name: the count of its numbers, their weighted sum, and their size

MAX_CELLS = 200  # A run records the digests of at most this many cells, which keeps the manifest small.
_MAX_DEPTH = 4
_MAX_NUMBERS = 100_000


def _numbers(value: Any, depth: int = 0) -> Iterator[Floats]:
    """Yield the numbers in a value: a number, an array, a table, or a container of these. Other objects have none."""
    if isinstance(value, SimpleNamespace) or (dataclasses.is_dataclass(value) and not isinstance(value, type)):
        value = getattr(value, "__dict__", {})
    if isinstance(value, Mapping) or (hasattr(value, "iloc") and value.ndim == 2):
        value = [item for _, item in sorted(value.items(), key=lambda pair: str(pair[0]))]
    if isinstance(value, list | tuple):
        if all(isinstance(item, int | float) for item in value):
            yield np.array(value, float)
        elif depth < _MAX_DEPTH:
            for item in value:
                yield from _numbers(item, depth + 1)
    elif isinstance(value, int | float | np.generic | np.ndarray) or hasattr(value, "to_numpy"):
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            # A large array is first summed in blocks, since many cells may share it.
            starts = np.arange(0, array.size, 1 + array.size // _MAX_NUMBERS)
            yield np.add.reduceat(array.ravel(), starts, dtype=float)


def digests(values: Mapping[str, Any]) -> Digests:
    """Return the digest of each value that has numbers in it."""
    result = {}
    for name, value in values.items():
        if arrays := list(_numbers(value)):
            numbers = np.nan_to_num(np.concatenate(arrays), nan=0.5, posinf=1.5, neginf=-1.5).clip(-1e290, 1e290)
            weights = 1 + np.arange(len(numbers)) * 0.6180339887 % 1  # They are irregular, so that the order counts.
            result[str(name)] = [len(numbers), float(numbers @ weights), float(np.abs(numbers).sum())]
    return result


def differing(first: Digests, second: Digests) -> list[str]:
    """Return the names of the values that both have, and that differ beyond rounding."""
    names = []
    for name in sorted(first.keys() & second.keys()):
        count, total, size = first[name]
        other_count, other_total, _ = second[name]
        # One number may be off by a millionth, and rounding errors add up as the root of their count.
        if count != other_count or abs(total - other_total) > 1e-12 + 1e-6 * size / max(count, 1) ** 0.5:
            names.append(name)
    return names


def cell_key(settings: Mapping[str, Label]) -> str:
    """Return the key of a cell's digests, which does not depend on the store's grid."""
    return "{:08x}{:08x}".format(*stream_key(settings))


def recorded_digests(manifest: Manifest) -> dict[str, Digests]:
    """Return the latest digests that a store's runs have recorded for each cell, by its `cell_key`."""
    return {key: entry for run in manifest.runs for key, entry in run.get("prepared", {}).items()}
