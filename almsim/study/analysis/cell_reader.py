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

    def _matching(self, name: str, statistic: Statistic, element: Index) -> Floats:
        """Return the values of a setting or field that go with one element of the statistic's own field."""
        fields = self._store.manifest.fields
        dims = fields[name].dims if name in fields else ()
        # `name` may have only some of the field's dimensions. They are matched by name if they can be,
        # and otherwise with the field's last dimensions, as in numpy's broadcasting.
        positions = dict(zip(fields[statistic.of].dims, element, strict=True))
        own = [positions[dim] for dim in dims] if positions.keys() >= set(dims) else element[-len(dims) :]
        column: Any = (..., *own)
        return self.values(name)[column]

    def inputs(self, statistic: Statistic, element: Index) -> tuple[Floats, Floats | float, Floats | None]:
        """Return the field's values, the true or observed values, and the standard errors if the statistic has any."""
        reference = self._matching(statistic.reference, statistic, element) if statistic.reference else 0.0
        errors = self._matching(statistic.error, statistic, element) if statistic.error else None
        return self._matching(statistic.of, statistic, element), reference, errors

    def sample(self, statistic: Statistic, element: Index, level: float) -> Floats:
        """Return what the statistic is estimated from, such as a 0 or 1 for each replication of a rejection rate."""
        return statistic.sample(*self.inputs(statistic, element), level)

    def sample_numbers(self, statistic: Statistic, element: Index) -> NDArray[np.intp]:
        """Return the numbers of the replications in `sample`, which leaves out those without a usable value."""
        return np.flatnonzero(self._is_done)[statistic.usable(*self.inputs(statistic, element))]
