"""Moving numbers between NumPy arrays and the kernel's vectors. Like `lanes.py`, this only writes instructions."""

from typing import Any

import numpy as np
from numba.core import cgutils

from almsim.estimation.kernel.control import Integer
from almsim.estimation.kernel.lanes import Vectors, VectorType


class Columns:
    """One vector's columns of a table of doubles in C order. They begin at the column `first`."""

    def __init__(self, kind: VectorType, table: Any, first: Integer) -> None:
        self._kind = kind
        self._table = table
        self._first = first
        self._row_length = Integer(kind.builder, cgutils.unpack_tuple(kind.builder, table.shape)[1])

    def _address(self, row: int) -> Any:
        address = self._kind.builder.gep(self._table.data, [(self._row_length * row + self._first).llvm])
        return self._kind.builder.bitcast(address, self._kind.doubles.as_pointer())

    def _load(self, row: int) -> Any:
        return self._kind.builder.load(self._address(row), align=8, typ=self._kind.doubles)

    def read(self, first_row: int, count: int) -> Vectors:
        """Return an array with a vector for each of `count` rows."""
        return np.array([self._kind.converted(self._load(first_row + k)) for k in range(count)], object)

    def add(self, first_row: int, vectors: Vectors) -> None:
        """Add the vectors to consecutive rows, in double precision."""
        kind, builder = self._kind, self._kind.builder
        for row, vector in enumerate(vectors, first_row):
            doubles = builder.fpext(vector.llvm, kind.doubles) if kind.is_single else vector.llvm
            builder.store(builder.fadd(self._load(row), doubles), self._address(row), align=8)


def broadcast(kind: VectorType, array: Any, first: Integer, count: int) -> Vectors:
    """Return an array of `count` vectors. Vector k has `array[first + k]` in every lane."""
    addresses = [kind.builder.gep(array.data, [(first + k).llvm]) for k in range(count)]
    return np.array([kind.repeated(kind.builder.load(address)) for address in addresses], object)
