"""A store's replications as an xarray dataset whose values are read when they are used."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from almsim.store.manifest import field_attributes
from almsim.store.reader import Store


def lazy_replications(store: Store) -> xr.Dataset:
    """Return the `replications` group of a store, without reading any chunk yet."""
    variables = {}
    for name, spec in store.manifest.variables.items():
        array = indexing.LazilyIndexedArray(_LazyVariable(store, name))
        variables[name] = xr.Variable(list(store.manifest.sizes(spec)), array, field_attributes(spec))
    return xr.Dataset(variables, store.manifest.replication_coordinates())


class _LazyVariable(BackendArray):
    """One variable of a store, which reads the cells that xarray asks for.

    It follows the manifest that the store was opened with, so it stays consistent while a run extends the store.
    """

    def __init__(self, store: Store, name: str) -> None:
        self.store = store
        self.name = name
        spec = store.manifest.variables[name]
        self.shape = tuple(store.manifest.sizes(spec).values())
        self.dtype = np.dtype(spec.dtype)

    def __getitem__(self, key: Any) -> Any:
        # xarray reduces any indexer to whole numbers and rising slices for `_read`, and applies the rest itself.
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """Return the selected values. `key` has a whole number or a slice for each dimension."""
        selected = [range(size)[indexer] for size, indexer in zip(self.shape, key, strict=True)]
        # A whole number is read as a range of one, and its dimension is removed at the end.
        spans = [span if isinstance(span, range) else range(span, span + 1) for span in selected]
        rank = len(self.store.manifest.axes)
        within_cell = [slice(span.start, span.stop, span.step) for span in spans[rank:]]
        first, count = 0, None
        if self.name not in self.store.manifest.constants:
            # Only the selected range of replications is read, which leaves just its step to apply.
            first, count = spans[rank].start, spans[rank].stop
            within_cell[0] = slice(None, None, spans[rank].step)
        values = np.empty([len(span) for span in spans], self.dtype)
        for position in np.ndindex(values.shape[:rank]):
            index = tuple(spans[axis][number] for axis, number in enumerate(position))
            values[position] = self.store.cell(self.name, index, count, first)[tuple(within_cell)]
        return values.reshape([len(span) for span in selected if isinstance(span, range)])
