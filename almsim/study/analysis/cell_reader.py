"""Reading a stored cell's replications as the samples from which its statistics are estimated."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.schema.fields import DONE
from almsim.schema.statistics import Statistic
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.reader import Store


class CellReader:
    """Reads the finished replications of one cell, and keeps what it has read.

    A field may have dimensions of its own, such as `parameter`. An `element` is a position along them, and is `()`
    for a scalar field. A statistic has one sample for each element of its field.
    """

    def __init__(self, store: Store, index: Index) -> None:
        self._store = store
        self._index = index
        self._cache: dict[str, NDArray[Any]] = {}
        self.status = store.cell("status", index)
        self._is_done = self.status == DONE

    def values(self, name: str) -> NDArray[Any]:
        """Return a setting, a per-cell field, or any other field with one row for each finished replication."""
        if name not in self._cache:
            self._cache[name] = self._read(name)
        return self._cache[name]

    def _read(self, name: str) -> NDArray[Any]:
        manifest = self._store.manifest
        if name in manifest.settings:
            return np.asarray(manifest.settings_at(self._index)[name], float)
        values = np.asarray(self._store.cell(name, self._index), float)
        if manifest.fields[name].per_cell:
            return values
        if name in manifest.fields_since:  # Replications that were stored before the field existed have no value.
            values[self._store.cell(NUMERICS_VARIABLE, self._index) < manifest.fields_since[name]] = np.nan
        return values[self._is_done]

    def _reference(self, statistic: Statistic, element: Index) -> float:
        """Return the value with which the statistic compares its field, such as the true value for a bias."""
        if not statistic.reference:
            return 0.0
        reference = self.values(statistic.reference)
        if reference.ndim == 0:
            return float(reference)
        # The reference may have only some of the field's dimensions. They are matched by name if they can be,
        # and otherwise with the field's last dimensions, as in numpy's broadcasting.
        fields = self._store.manifest.fields
        positions = dict(zip(fields[statistic.of].dims, element, strict=True))
        dims = fields[statistic.reference].dims
        if positions.keys() >= set(dims):
            return float(reference[tuple(positions[dim] for dim in dims)])
        return float(reference[element[-len(dims) :]])

    def _inputs(self, statistic: Statistic, element: Index) -> tuple[Floats, float, Floats | None]:
        """Return the field's values, the reference, and the standard errors if the statistic uses any."""
        column: tuple[Any, ...] = (slice(None), *element)
        errors = self.values(statistic.error)[column] if statistic.error else None
        return self.values(statistic.of)[column], self._reference(statistic, element), errors

    def sample(self, statistic: Statistic, element: Index, level: float) -> Floats:
        """Return what the statistic is estimated from, such as a 0 or 1 for each replication of a rejection rate."""
        return statistic.sample(*self._inputs(statistic, element), level)

    def sample_numbers(self, statistic: Statistic, element: Index) -> NDArray[np.intp]:
        """Return the numbers of the replications in `sample`, which leaves out those without a usable value."""
        return np.flatnonzero(self._is_done)[statistic.usable(*self._inputs(statistic, element))]
