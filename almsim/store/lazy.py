"""A store's replications as an xarray dataset whose values are read when they are used."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from almsim.store.manifest import field_attributes
from almsim.store.reader import Store


def replications_of(store: Store) -> xr.Dataset:
    variables = {
        name: xr.Variable(
            list(store.sizes(spec)), indexing.LazilyIndexedArray(_Lazy(store, name)), field_attributes(spec)
        )
        for name, spec in store.manifest.variables.items()
    }
    numbers = ("replication", np.arange(store.manifest.length), {"long_name": "number of the replication"})
    return xr.Dataset(variables, {**store.manifest.coordinates(), "replication": numbers})


class _Lazy(BackendArray):
    """Reads by the manifest in hand, so it stays consistent while a run extends the store."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name
        spec = store.manifest.variables[name]
        self.shape, self.dtype = tuple(store.sizes(spec).values()), np.dtype(spec.dtype)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        rank = len(self.store.manifest.axes)
        picked = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in picked]
        values = np.empty([len(span) for span in spans], self.dtype)
        within, count, first = [slice(span.start, span.stop, span.step) for span in spans[rank:]], None, 0
        if not self.store.manifest.variables[self.name].per_cell:
            first, count = spans[rank].start, spans[rank].stop
            within[0] = slice(None, None, spans[rank].step)
        for place in np.ndindex(values.shape[:rank]):
            index = tuple(span[at] for span, at in zip(spans, place, strict=False))
            values[place] = self.store.cell(self.name, index, count, first)[tuple(within)]
        return values.reshape([len(part) for part in picked if isinstance(part, range)])
