"""Giving each lane the number of its own sample. Like `lanes.py`, this only writes instructions.

The samples' numbers for a day lie side by side. Loading them all at once and reordering them is much faster than
loading one for each lane, but LLVM does not find the instructions for that by itself.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from almsim.estimation.kernel.control import Integer
from almsim.estimation.kernel.lanes import INT32, Lanes, call, shuffle
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.kernel.processor import FEATURES, IS_ARM64, REGISTER_BYTES

# The x86 instruction that reorders a register, by (lanes, bits in a float). It reads indices modulo the lanes.
_PERMUTATIONS = {
    (8, 32): "llvm.x86.avx2.permps",
    (16, 32): "llvm.x86.avx512.permvar.sf.512",
    (8, 64): "llvm.x86.avx512.permvar.df.512",
}
_ARM_TABLE_BYTES = 64


def _piecewise_indices(builder: Any, indices: Any, bits: int) -> Any:
    """Turn indices of numbers into indices of their pieces of `bits` bits, for a table that is read in such pieces."""
    count = indices.type.element.width // bits  # pieces in a number
    pieces = ir.VectorType(ir.IntType(bits), count * indices.type.count)
    places = np.arange(pieces.count)
    repeated = shuffle(builder, builder.bitcast(indices, pieces), places // count * count)
    firsts = builder.mul(repeated, ir.Constant(pieces, [count] * pieces.count))
    return builder.add(firsts, ir.Constant(pieces, (places % count).tolist()))


def _reorder_on_x86(builder: Any, table: Any, indices: Any) -> Any:
    """Return `table[indices]`, for a table of one register."""
    if instruction := _PERMUTATIONS.get((indices.type.count, indices.type.element.width)):
        return call(builder, instruction, table, indices)
    # AVX2 can reorder only floats, so each of four doubles moves as two of those.
    floats = builder.bitcast(table, ir.VectorType(ir.FloatType(), 8))
    reordered = call(builder, _PERMUTATIONS[8, 32], floats, _piecewise_indices(builder, indices, 32))
    return builder.bitcast(reordered, table.type)


def _reorder_on_arm(builder: Any, table: Any, indices: Any) -> Any:
    """Return `table[indices]`, for a table of four registers. The instruction picks single bytes."""
    table_bytes = builder.bitcast(table, ir.VectorType(ir.IntType(8), _ARM_TABLE_BYTES))
    registers = [shuffle(builder, table_bytes, range(start, start + 16)) for start in range(0, _ARM_TABLE_BYTES, 16)]
    picked = call(builder, "llvm.aarch64.neon.tbl4.v16i8", *registers, _piecewise_indices(builder, indices, 8))
    return builder.bitcast(picked, ir.VectorType(table.type.element, indices.type.count))


def _reorder_lane_by_lane(builder: Any, table: Any, indices: Any) -> Any:
    result = shuffle(builder, table, [0] * indices.type.count)
    for lane in map(INT32, range(indices.type.count)):
        number = builder.extract_element(table, builder.extract_element(indices, lane))
        result = builder.insert_element(result, number, lane)
    return result


def _look_up(builder: Any, row: Any, indices: Any) -> Any:
    """Return `row[indices]`, for indices that fit in one register. The row may take several tables."""
    width, bits = indices.type.count, indices.type.element.width
    if IS_ARM64:
        reorder, length = _reorder_on_arm, _ARM_TABLE_BYTES * 8 // bits
    elif "avx2" in FEATURES and width * bits >= 256:
        reorder, length = _reorder_on_x86, width
    else:
        reorder, length = _reorder_lane_by_lane, MAX_SAMPLES
    within_table = builder.and_(indices, ir.Constant(indices.type, [length - 1] * width))
    result = reorder(builder, shuffle(builder, row, range(length)), within_table)
    for start in range(length, MAX_SAMPLES, length):
        found = reorder(builder, shuffle(builder, row, range(start, start + length)), within_table)
        is_earlier = builder.icmp_signed("<", indices, ir.Constant(indices.type, [start] * width))
        result = builder.select(is_earlier, result, found)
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
    indices = builder.fptosi(samples.llvm, kind.integers)
    # The instructions work on one register, and a vector may fill several.
    step = min(kind.width, REGISTER_BYTES * 8 // kind.bits)
    parts = [shuffle(builder, indices, range(start, start + step)) for start in range(0, kind.width, step)]
    parts = [_look_up(builder, row, part) for part in parts]
    while len(parts) > 1:  # Join them in pairs.
        order = range(2 * parts[0].type.count)
        parts = [shuffle(builder, left, order, right) for left, right in zip(parts[::2], parts[1::2], strict=True)]
    return Lanes(kind, parts[0])
