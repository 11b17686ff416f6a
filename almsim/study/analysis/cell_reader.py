"""A stored cell's replications, as samples for its statistics."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.schema.fields import DONE
from almsim.schema.statistics import Statistic
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.reader import Store


class CellReader:
    """The finished replications of a cell."""

    def __init__(self, store: Store, index: Index) -> None:
        self._store, self._index, self._manifest = store, index, store.manifest
        self.status = store.cell("status", index)
        self._done = self.status == DONE
        self._values: dict[str, NDArray[Any]] = {}

    def values(self, name: str) -> NDArray[Any]:
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name]

    def _read(self, name: str) -> NDArray[Any]:
        if name in self._manifest.settings:
            return np.asarray(self._manifest.settings_at(self._index)[name], float)
        values = np.asarray(self._store.cell(name, self._index), float)
        if self._manifest.fields[name].per_cell:
            return values
        if name in self._manifest.fields_since:
            values[self._store.cell(NUMERICS_VARIABLE, self._index) < self._manifest.fields_since[name]] = np.nan
        return values[self._done]

    def _inputs(self, statistic: Statistic, place: Index) -> tuple[Floats, float, Floats | None]:
        column: tuple[Any, ...] = (slice(None), *place)
        values = self.values(statistic.of)
        reference = self.values(statistic.reference) if statistic.reference else np.zeros(())
        errors = self.values(statistic.error)[column] if statistic.error else None
        if statistic.reference in self._manifest.fields and reference.ndim:  # It may lack some of the dimensions.
            along = dict(zip(self._manifest.fields[statistic.of].dims, place, strict=True))
            dims = self._manifest.fields[statistic.reference].dims
            own = [along[dim] for dim in dims] if along.keys() >= set(dims) else place[-len(dims) :]
            reference = reference[tuple(own)]
        return values[column], float(reference), errors

    def samples(self, statistic: Statistic, level: float) -> Iterator[tuple[Index, Floats]]:
        """The statistic's sample at each position along its field's own dimensions."""
        for place in itertools.product(*map(range, self.values(statistic.of).shape[1:])):
            yield place, statistic.sample(*self._inputs(statistic, place), level)

    def numbered_sample(self, statistic: Statistic, place: Index, level: float) -> tuple[NDArray[np.intp], Floats]:
        """The numbers of the replications in a sample, and the sample."""
        inputs = self._inputs(statistic, place)
        return np.flatnonzero(self._done)[statistic.usable(*inputs)], statistic.sample(*inputs, level)
