"""A vector type for numba, so that the kernel reads like scalar code and always vectorises.

Every operation is an IEEE operation on each lane alone. A lane's result therefore depends neither
on its position, nor on its neighbours, nor on the instructions to which LLVM lowers the vector.
The functions here can be called from compiled code only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Its type hints count the typing context as an argument.
SINGLE_LANES = 8
DOUBLE_LANES = 4


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        single = dtype == types.float32
        self.dtype = dtype
        self.width = SINGLE_LANES if single else DOUBLE_LANES
        self.floats = ir.VectorType(ir.FloatType() if single else ir.DoubleType(), self.width)
        self.integers = ir.VectorType(ir.IntType(dtype.bitwidth), self.width)
        self.mantissa_bits, self.bias = (23, 127) if single else (52, 1023)
        # Series lengths at which the truncation error falls to the rounding error.
        self.log_terms, self.exp_terms = (4, 7) if single else (10, 14)
        super().__init__(name=f"Lanes({dtype})")

    def real(self, value: float) -> Any:
        return ir.Constant(self.floats, [float(value)] * self.width)

    def whole(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.floats)


def _broadcast(context: Any, builder: Any, value: Any, source: Any, lanes: Lanes) -> Any:
    if source == lanes:
        return value
    scalar = context.cast(builder, value, source, lanes.dtype)
    first = builder.insert_element(lanes.real(0), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes.width), None))


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, Lanes) else right

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return getattr(builder, instruction)(*(_broadcast(context, builder, *pair, lanes) for pair in pairs))

        return lanes(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares it with the lambda's signature
        if isinstance(left, Lanes) or isinstance(right, Lanes):
            return lambda left, right: apply(left, right)
        return None

    for function in operators:
        overload(function)(choose)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _row(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, [row, row.type(0)])
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """`array[row, :]`, from a C-ordered array with one column a lane."""
    lanes = Lanes(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values, lanes.floats), align=4, typ=lanes.floats)

    return lanes(array, row), emit


@intrinsic
def add_rows(_: Any, totals: Any, row: Any, terms: Any) -> Any:
    """`totals[row + k, :] += terms[k]` for a tuple of vectors, in double precision."""
    doubles = ir.VectorType(ir.DoubleType(), terms.dtype.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.cast(builder, values[1], signature.args[1], types.intp)
        shifted = types.void(totals, types.intp)
        for step, term in enumerate(cgutils.unpack_tuple(builder, values[2])):
            pointer = _row(context, builder, shifted, [values[0], builder.add(first, first.type(step))], doubles)
            wide = term if term.type == doubles else builder.fpext(term, doubles)
            builder.store(builder.fadd(builder.load(pointer, align=8, typ=doubles), wide), pointer, align=8)
        return context.get_dummy_value()

    return types.void(totals, row, terms), emit


def _polynomial(builder: Any, lanes: Lanes, x: Any, coefficients: list[float]) -> Any:
    # Estrin's scheme: its chain of dependent operations is far shorter than Horner's.
    terms = [lanes.real(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        paired = [builder.fadd(low, builder.fmul(high, x)) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = paired + terms[2 * len(paired) :]
        x = builder.fmul(x, x)
    return terms[0]


def _split(builder: Any, lanes: Lanes, x: Any) -> tuple[Any, Any]:
    root_half = np.array(math.sqrt(0.5), dtype=str(lanes.dtype)).view(f"int{lanes.dtype.bitwidth}").item()
    bits, shift = builder.bitcast(x, lanes.integers), lanes.whole(lanes.mantissa_bits)
    exponent = builder.ashr(builder.sub(bits, lanes.whole(root_half)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), lanes.floats)
    if lanes.dtype.bitwidth > 32:  # AVX2 converts 32-bit integers only.
        exponent = builder.trunc(exponent, ir.VectorType(ir.IntType(32), lanes.width))
    return mantissa, builder.sitofp(exponent, lanes.floats)


@intrinsic
def split(_: Any, x: Any) -> Any:
    """(m, e) with x = m 2^e and m within a factor sqrt(2) of 1, for a positive x."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _split(builder, x, values[0]))

    return types.UniTuple(x, 2)(x), emit


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.sqrt.v{x.width}f{x.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.floats, [x.floats]), name)
        return builder.call(function, values)

    return x(x), emit


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return left(left, right), emit


@intrinsic
def log2(_: Any, x: Any) -> Any:
    """By log m = 2 atanh((m - 1) / (m + 1)), for a positive x."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mantissa, exponent = _split(builder, x, values[0])
        ratio = builder.fdiv(builder.fsub(mantissa, x.real(1)), builder.fadd(mantissa, x.real(1)))
        series = [2 / math.log(2) / (2 * k + 1) for k in range(x.log_terms)]
        return builder.fadd(exponent, builder.fmul(ratio, _polynomial(builder, x, builder.fmul(ratio, ratio), series)))

    return x(x), emit


@intrinsic
def exp2(_: Any, x: Any) -> Any:
    """By the Taylor series of the fractional part, for x <= 0. Anything below -100 counts as -100."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power = builder.select(builder.fcmp_ordered("<", values[0], x.real(-100)), x.real(-100), values[0])
        # Adding this constant rounds to a whole number and leaves its biased exponent in the low bits.
        rounder = x.real(1.5 * 2**x.mantissa_bits + x.bias)
        rounded = builder.fadd(power, rounder)
        fraction = builder.fsub(power, builder.fsub(rounded, rounder))
        scale = builder.shl(builder.bitcast(rounded, x.integers), x.whole(x.mantissa_bits))
        series = [math.log(2) ** k / math.factorial(k) for k in range(x.exp_terms)]
        return builder.fmul(_polynomial(builder, x, fraction, series), builder.bitcast(scale, x.floats))

    return x(x), emit
