"""Keeping a replication that changes a value of its cell in place from affecting the others."""

import contextlib
import io
import pickle
import random
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from almsim.schema.labels import Label
from almsim.study.experiment import Cell

# A larger array is not copied. It is made read-only instead, so that a replication which changes it fails.
MAX_COPIED_BYTES = 2**23
# These are never copied. Copies of a random generator would give every replication the same draws.
_GENERATORS = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.SeedSequence,
    np.random.RandomState,
    random.Random,
)
_SHARED_TYPES = (*_GENERATORS, type, FunctionType, ModuleType)


class _Snapshot(pickle.Pickler):
    """The state of a value at one moment, as `data`."""

    def __init__(self, value: Any) -> None:
        file = io.BytesIO()
        self._shared: dict[int, Any] = {}
        self._large_buffers: list[memoryview] = []
        super().__init__(file, protocol=5, buffer_callback=self._is_small)
        self.dump(value)
        self.data = file.getvalue()

    def _is_small(self, buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes <= MAX_COPIED_BYTES:
            return True
        self._large_buffers.append(buffer.raw().toreadonly())
        return False

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, _SHARED_TYPES):
            return None
        self._shared[id(value)] = value
        return id(value)

    def new_copy(self) -> Any:
        shared = self._shared

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return shared[key]

        return Unpickler(io.BytesIO(self.data), buffers=self._large_buffers).load()


class CellCopy:
    """A private copy of a prepared cell, which can tell whether replications have changed it."""

    def __init__(self, cell: Cell) -> None:
        self.values = dict(cell)
        self._before: dict[str, _Snapshot] = {}
        for name, value in cell.items():
            if not isinstance(value, Label):
                with contextlib.suppress(Exception):  # What cannot be pickled, such as an open file, stays shared.
                    self.values[name] = _Snapshot(value).new_copy()
                    self._before[name] = _Snapshot(self.values[name])

    def changed_names(self) -> set[str]:
        """Return the names of the values that are no longer as they were."""
        unchanged = set()
        for name, before in self._before.items():
            with contextlib.suppress(Exception):  # If it can no longer be pickled, it has changed.
                if _Snapshot(self.values[name]).data == before.data:
                    unchanged.add(name)
        return self._before.keys() - unchanged

    def renew(self, names: set[str]) -> None:
        """Replace these values by new copies of what they were at first."""
        self.values |= {name: self._before[name].new_copy() for name in names & self._before.keys()}
