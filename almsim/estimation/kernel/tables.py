"""Moving numbers between NumPy arrays and the kernel's vectors. Like `lanes.py`, this only writes instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from almsim.estimation.kernel.control import Integer
from almsim.estimation.kernel.lanes import INT32, Lanes, Vectors, VectorType, call, shuffle
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.kernel.processor import FEATURES, IS_ARM64, REGISTER_BYTES

# The x86 instruction that reorders the lanes of a register, by (lanes, bits in a float).
# LLVM does not find these by itself, and would load the lanes one by one.
_PERMUTATIONS = {(8, 32): "llvm.x86.avx2.permps"} if "avx2" in FEATURES else {}
if "avx512f" in FEATURES:
    _PERMUTATIONS |= {(16, 32): "llvm.x86.avx512.permvar.sf.512", (8, 64): "llvm.x86.avx512.permvar.df.512"}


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


def _look_up_bytes(builder: Any, row: Any, indices: Any) -> Any:
    """Return `row[indices]` by ARM64's instruction for tables, which picks 16 bytes out of several registers."""
    size = indices.type.element.width // 8  # bytes in a number
    register = ir.VectorType(ir.IntType(8), 16)
    row_bytes = builder.bitcast(row, ir.VectorType(register.element, MAX_SAMPLES * size))
    table = [shuffle(builder, row_bytes, range(start, start + 16)) for start in range(0, MAX_SAMPLES * size, 16)]
    # Byte k of the number at an index is byte `size * index + k` of the row.
    repeated = shuffle(builder, builder.bitcast(indices, register), np.arange(16) // size * size)
    firsts = builder.mul(repeated, ir.Constant(register, [size] * 16))
    positions = builder.add(firsts, ir.Constant(register, (np.arange(16) % size).tolist()))
    picked = call(builder, f"llvm.aarch64.neon.tbl{len(table)}.v16i8", *table, positions)
    return builder.bitcast(picked, ir.VectorType(row.type.element, indices.type.count))


def _look_up_halves(builder: Any, row: Any, indices: Any) -> Any:
    """Return `row[indices]` for four doubles. AVX2 can reorder only floats, so each double moves as two of those."""
    floats = ir.VectorType(ir.FloatType(), 8)
    repeated = shuffle(builder, builder.bitcast(indices, ir.VectorType(INT32, 8)), np.arange(8) // 2 * 2)
    places = builder.add(builder.add(repeated, repeated), ir.Constant(repeated.type, [0, 1] * 4))
    halves = [builder.bitcast(shuffle(builder, row, range(start, start + 4)), floats) for start in (0, 4)]
    low, high = (call(builder, _PERMUTATIONS[8, 32], half, places) for half in halves)  # It reads `places` modulo 8.
    is_low = builder.icmp_signed("<", places, ir.Constant(places.type, [8] * 8))
    return builder.bitcast(builder.select(is_low, low, high), ir.VectorType(ir.DoubleType(), 4))


def _look_up(builder: Any, row: Any, indices: Any) -> Any:
    """Return `row[indices]`, for indices that fit in one register."""
    width = indices.type.count
    if instruction := _PERMUTATIONS.get((width, indices.type.element.width)):
        return call(builder, instruction, shuffle(builder, row, np.arange(width) % MAX_SAMPLES), indices)
    if _PERMUTATIONS and (width, indices.type.element.width) == (4, 64):
        return _look_up_halves(builder, row, indices)
    if IS_ARM64:
        return _look_up_bytes(builder, row, indices)
    result = shuffle(builder, row, [0] * width)
    for lane in map(INT32, range(width)):
        number = builder.extract_element(row, builder.extract_element(indices, lane))
        result = builder.insert_element(result, number, lane)
    return result


def gather(array: Any, first: Integer, samples: Lanes) -> Lanes:
    """Return the vector that has `array[first + samples[lane]]` in each lane. This lets each lane have its own sample.

    `samples` is a vector, so it holds its indices as floats. They are below MAX_SAMPLES, the most that one load can
    serve. That many numbers from `first` on are loaded, and must exist. They are then reordered.
    """
    kind, builder = samples.kind, samples.kind.builder
    row_type = ir.VectorType(kind.floats.element, MAX_SAMPLES)
    address = builder.bitcast(builder.gep(array.data, [first.llvm]), row_type.as_pointer())
    row = builder.load(address, align=4, typ=row_type)
    indices = builder.and_(builder.fptosi(samples.llvm, kind.integers), kind.integer_constant(MAX_SAMPLES - 1))
    # The instructions work on one register, and a vector may fill several.
    step = min(kind.width, REGISTER_BYTES * 8 // kind.bits)
    parts = [shuffle(builder, indices, range(start, start + step)) for start in range(0, kind.width, step)]
    parts = [_look_up(builder, row, part) for part in parts]
    while len(parts) > 1:  # Join them in pairs.
        order = range(2 * parts[0].type.count)
        parts = [shuffle(builder, left, order, right) for left, right in zip(parts[::2], parts[1::2], strict=True)]
    return Lanes(kind, parts[0])
