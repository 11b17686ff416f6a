"""A vector type for numba, so that the kernel reads like scalar code and always vectorises.

Every operation is an IEEE operation on each lane alone. A lane's result therefore depends neither
on its position, nor on its neighbours, nor on the instructions to which LLVM lowers the vector.
The functions here can be called from compiled code only.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from almsim.estimation.kernel.layout import CHOICES

intrinsic: Any = extending.intrinsic  # Its type hints count the typing context as an argument.


def _processor() -> tuple[str, list[str]]:
    """The name and the features of the processor that numba compiles for."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return name, features.split(",")


_NAME, _FEATURES = _processor()
# Zen 4 has the 512-bit instructions too, but runs each as two halves.
HAS_WIDE = "+avx512f" in _FEATURES and _NAME != "znver4"
# Of a vector. The width decides the speed alone.
NARROW_BYTES, WIDE_BYTES = 32, 64
# By lanes and bits. LLVM does not find these instructions by itself, and loads lane by lane.
_PERMUTATIONS = {(16, 32): "llvm.x86.avx512.permvar.sf.512", (8, 64): "llvm.x86.avx512.permvar.df.512"}
if "+avx2" in _FEATURES:
    _PERMUTATIONS[8, 32] = "llvm.x86.avx2.permps"


class Lanes(types.Type):
    def __init__(self, dtype: Any, is_wide: bool) -> None:
        single = dtype == types.float32
        self.dtype = dtype
        self.width = (WIDE_BYTES if is_wide else NARROW_BYTES) * 8 // dtype.bitwidth
        self.floats = ir.VectorType(ir.FloatType() if single else ir.DoubleType(), self.width)
        self.doubles = ir.VectorType(ir.DoubleType(), self.width)
        self.integers = ir.VectorType(ir.IntType(dtype.bitwidth), self.width)
        self.mantissa_bits, self.bias = (23, 127) if single else (52, 1023)
        # Series lengths at which the truncation error falls to the rounding error.
        self.log_terms, self.exp_terms = (4, 7) if single else (10, 14)
        super().__init__(name=f"Lanes({dtype}, {self.width})")

    def named(self, function: str) -> str:
        return f"llvm.{function}.v{self.width}f{self.dtype.bitwidth}"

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


def _in_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_broadcast(context, builder, *pair, signature.return_type) for pair in pairs]


def _define_operator(instruction: str, function: Callable[..., Any]) -> None:
    def result_type(left, right):  # type: ignore[no-untyped-def]
        return next((side for side in (left, right) if isinstance(side, Lanes)), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_in_lanes(context, builder, signature, values))

    type_callable(function)(lambda _: result_type)
    for sides in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *sides)(emit)


_define_operator("fadd", operator.add)
_define_operator("fadd", operator.iadd)
_define_operator("fsub", operator.sub)
_define_operator("fmul", operator.mul)
_define_operator("fmul", operator.imul)
_define_operator("fdiv", operator.truediv)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """An LLVM function whose result has the type of its first argument."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once. IEEE defines it exactly, so a processor without the instruction gives the same bits."""
    lanes = next(side for side in (a, b, c) if isinstance(side, Lanes))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, lanes.named("fma"), *_in_lanes(context, builder, signature, values))

    return lanes(a, b, c), emit


def _doubles_at(context: Any, builder: Any, table: Any, value: Any, row: Any, column: Any, lanes: Lanes) -> Any:
    array = context.make_array(table)(context, builder, value)
    first = cgutils.get_item_pointer(context, builder, table, array, [row, column])
    return builder.bitcast(first, lanes.doubles.as_pointer())


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any, like: Any, wide: Any) -> Any:
    """`table[row, column:]`, from a C-ordered table of doubles, in the precision of the array `like`.

    The vector is narrow if `wide` is None.
    """
    lanes = Lanes(like.dtype, wide != types.none)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _doubles_at(context, builder, table, values[0], values[1], values[2], lanes)
        doubles = builder.load(pointer, align=8, typ=lanes.doubles)
        return doubles if lanes.floats == lanes.doubles else builder.fptrunc(doubles, lanes.floats)

    return lanes(table, types.intp, types.intp, like, wide), emit


def _places(numbers: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), list(numbers))


@intrinsic
def pick(_: Any, data: Any, first: Any, choices: Any) -> Any:
    """`data[first + choices[lane]]` in each lane. All CHOICES places from `first` on must exist."""
    lanes = choices
    row = ir.VectorType(lanes.floats.element, CHOICES)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(context.make_array(data)(context, builder, values[0]).data, [values[1]])
        offered = builder.load(builder.bitcast(start, row.as_pointer()), align=4, typ=row)
        places = builder.and_(builder.fptosi(values[2], lanes.integers), lanes.whole(CHOICES - 1))
        if name := _PERMUTATIONS.get((lanes.width, lanes.dtype.bitwidth)):
            repeats = _places([*range(CHOICES)] * (lanes.width // CHOICES))
            return _call(builder, name, builder.shuffle_vector(offered, offered, repeats), places)
        if lanes.width == CHOICES // 2 and "+avx512vl" in _FEATURES:
            low, high = (
                builder.shuffle_vector(offered, offered, _places(range(first, first + lanes.width)))
                for first in (0, lanes.width)
            )
            return _call(builder, "llvm.x86.avx512.vpermi2var.pd.256", low, places, high)
        picked = lanes.real(0)
        for lane in map(ir.IntType(32), range(lanes.width)):
            datum = builder.extract_element(offered, builder.extract_element(places, lane))
            picked = builder.insert_element(picked, datum, lane)
        return picked

    return lanes(data, types.intp, lanes), emit


@intrinsic
def add_rows(_: Any, table: Any, row: Any, column: Any, terms: Any) -> Any:
    """`table[row + k, column:] += terms[k]` for a tuple of vectors, in double precision."""
    lanes = terms.dtype

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, first, left, vectors = values
        for step, term in enumerate(cgutils.unpack_tuple(builder, vectors)):
            pointer = _doubles_at(context, builder, table, array, builder.add(first, first.type(step)), left, lanes)
            wide = term if term.type == lanes.doubles else builder.fpext(term, lanes.doubles)
            builder.store(builder.fadd(builder.load(pointer, align=8, typ=lanes.doubles), wide), pointer, align=8)
        return context.get_dummy_value()

    return types.void(table, types.intp, types.intp, terms), emit


def _polynomial(builder: Any, lanes: Lanes, x: Any, coefficients: list[float]) -> Any:
    # Estrin's scheme: its chain of dependent operations is far shorter than Horner's.
    terms = [lanes.real(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        paired = [
            _call(builder, lanes.named("fma"), high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)
        ]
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
        return _call(builder, x.named("sqrt"), *values)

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
        return _call(
            builder, x.named("fma"), ratio, _polynomial(builder, x, builder.fmul(ratio, ratio), series), exponent
        )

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
