"""Vector (SIMD) arithmetic that reads like scalar code, and always vectorises.

A `Lanes` value is a short vector of floats, and a lane is one place in it. It supports + - * / with other vectors and
with numbers, and the functions of this module. A gradient is a NumPy array of such vectors, and broadcasts as usual.

Nothing here computes a number. It all runs once, while numba compiles the kernel, and each operation *writes* the LLVM
instruction that will compute its result. So a Python `if` or `for` around them costs the kernel no time.

Every instruction is an IEEE operation on each lane alone. A lane's result therefore depends neither on its position,
nor on its neighbours, nor on the instructions that LLVM chooses for the processor.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

INT32 = ir.IntType(32)
# One vector, a number that stands for itself in every lane, or a NumPy array of those.
Vectors = Any


def shuffle(builder: Any, vector: Any, indices: Iterable[int], second: Any = None) -> Any:
    """Return `vector[indices]` for an LLVM vector and known indices. Any `second` vector continues the first."""
    numbers = [int(index) for index in indices]
    return builder.shuffle_vector(vector, second or vector, ir.Constant(ir.VectorType(INT32, len(numbers)), numbers))


def call(builder: Any, name: str, *values: Any) -> Any:
    """Call an LLVM function whose result has the type of its first argument."""
    function_type = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), values)


class VectorType:
    """The vectors of `n_bytes` bytes whose floats have `bits` bits. `builder` writes their instructions."""

    def __init__(self, builder: Any, bits: int, n_bytes: int) -> None:
        self.builder = builder
        self.bits = bits
        self.n_bytes = n_bytes
        self.is_single = bits == 32
        self.width = n_bytes * 8 // bits
        self.mantissa_bits = 23 if self.is_single else 52
        # LLVM types with this many lanes: the vector itself, its form in arrays of doubles, and its bits as integers.
        self.floats = ir.VectorType(ir.FloatType() if self.is_single else ir.DoubleType(), self.width)
        self.doubles = ir.VectorType(ir.DoubleType(), self.width)
        self.integers = ir.VectorType(ir.IntType(bits), self.width)

    def vector(self, value: "Lanes | float") -> "Lanes":
        """Return a vector as it is, and for a number the vector that has it in every lane."""
        return value if isinstance(value, Lanes) else Lanes(self, ir.Constant(self.floats, [float(value)] * self.width))

    def integer_constant(self, number: int) -> Any:
        return ir.Constant(self.integers, [number] * self.width)

    def converted(self, floats: Any) -> "Lanes":
        """Return an LLVM vector of floats or doubles in this precision."""
        return Lanes(self, floats if floats.type == self.floats else self.builder.fptrunc(floats, self.floats))

    def repeated(self, scalar: Any) -> "Lanes":
        """Return the vector with an LLVM float or double in every lane."""
        one_lane = self.builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), None), scalar, INT32(0))
        return self.converted(shuffle(self.builder, one_lane, [0] * self.width))


def _elementwise(write: Callable[..., Any], n_arguments: int) -> Callable[..., Vectors]:
    """Make a function of `Vectors` from `write(kind, x, ...)`, which takes and returns LLVM vectors."""

    def function(*arguments: Vectors) -> "Lanes":
        kind = next(each.kind for each in arguments if isinstance(each, Lanes))
        return Lanes(kind, write(kind, *(kind.vector(each).llvm for each in arguments)))

    return np.frompyfunc(function, n_arguments, 1)


def _operators(instruction: str) -> tuple[Callable[..., Vectors], Callable[..., Vectors]]:
    """Return the methods of an operator, for a vector on its left and for one on its right."""
    apply = _elementwise(lambda kind, left, right: getattr(kind.builder, instruction)(left, right), 2)
    return (lambda vector, other: apply(vector, other)), (lambda vector, other: apply(other, vector))


@dataclass(frozen=True, eq=False)
class Lanes:
    """A vector that the kernel will compute."""

    kind: VectorType
    llvm: Any

    __add__, __radd__ = _operators("fadd")
    __sub__, __rsub__ = _operators("fsub")
    __mul__, __rmul__ = _operators("fmul")
    __truediv__, __rtruediv__ = _operators("fdiv")


def _llvm_function(name: str, n_arguments: int) -> Callable[..., Vectors]:
    return _elementwise(lambda kind, *x: call(kind.builder, f"llvm.{name}.v{kind.width}f{kind.bits}", *x), n_arguments)


def _select(kind: VectorType, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return kind.builder.select(kind.builder.fcmp_ordered("<", left, right), if_less, otherwise)


# fma(a, b, c) is a b + c, rounded once. IEEE defines the result, so processors without the instruction agree on it.
fma = _llvm_function("fma", 3)
sqrt = _llvm_function("sqrt", 1)
# where_less(left, right, a, b) is a in the lanes where left < right, and b in the others.
where_less = _elementwise(_select, 4)


def by_sign(x: Lanes, positive: Vectors, negative: Vectors) -> Vectors:
    """Return `negative` in the lanes where x is negative, and `positive` in the others."""
    return where_less(x, 0, negative, positive)


def dot(left: Vectors, right: Vectors) -> Vectors:
    """Return the inner product of two arrays. It is 0 if they are empty."""
    total = 0.0
    for a, b in zip(left, right, strict=True):
        total = fma(a, b, total)
    return total


def polynomial(x: Lanes, coefficients: Sequence[Vectors]) -> Vectors:
    """Return c0 + c1 x + c2 x^2 + ... by Estrin's scheme, as (c0 + c1 x) + (c2 + c3 x) x^2 + ...

    Its chain of operations that wait for each other is far shorter than Horner's.
    """
    terms = list(coefficients)
    while len(terms) > 1:
        merged = [fma(high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = merged + terms[2 * len(merged) :]
        x = x * x
    return terms[0]


def frexp(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (m, e) such that x = m 2^e, with m within a factor sqrt(2) of 1. x must be positive.

    Read as integers, the bits of positive floats are in the same order as the floats, and doubling a float adds 1 to
    its high bits. So the high bits of bits(x) - bits(sqrt(1/2)) count the doublings that lead from sqrt(1/2) to x.
    """
    kind, builder = x.kind, x.kind.builder
    root_half_bits = np.array(math.sqrt(0.5), f"float{kind.bits}").view(f"int{kind.bits}").item()
    bits = builder.bitcast(x.llvm, kind.integers)
    shift = kind.integer_constant(kind.mantissa_bits)
    exponent = builder.ashr(builder.sub(bits, kind.integer_constant(root_half_bits)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), kind.floats)
    if not kind.is_single:  # AVX2 converts only 32-bit integers to floats.
        exponent = builder.trunc(exponent, ir.VectorType(INT32, kind.width))
    return Lanes(kind, mantissa), Lanes(kind, builder.sitofp(exponent, kind.floats))


# The series for log2 and exp2 end where their error falls to the rounding error.


def log2(x: Lanes) -> Vectors:
    """Return log2(x) for a positive x = m 2^e, by the series of log m = 2 atanh((m - 1) / (m + 1))."""
    mantissa, exponent = frexp(x)
    ratio = (mantissa - 1) / (mantissa + 1)
    coefficients = [2 / math.log(2) / (2 * k + 1) for k in range(4 if x.kind.is_single else 10)]
    return fma(ratio, polynomial(ratio * ratio, coefficients), exponent)


def exp2(x: Lanes) -> Vectors:
    """Return 2^x for x <= 100, as 2^round(x) times the Taylor series of the rest. Below -100, x counts as -100."""
    kind, builder = x.kind, x.kind.builder
    power = where_less(x, -100, -100, x)
    # Adding this constant rounds to a whole number, and leaves that number plus the exponent's bias in the low bits.
    # Shifted into the exponent's position, those bits are the float 2^round(x).
    rounder = 1.5 * 2**kind.mantissa_bits + (127 if kind.is_single else 1023)
    rounded = power + rounder
    scale = builder.shl(builder.bitcast(rounded.llvm, kind.integers), kind.integer_constant(kind.mantissa_bits))
    coefficients = [math.log(2) ** k / math.factorial(k) for k in range(7 if kind.is_single else 14)]
    return polynomial(power - (rounded - rounder), coefficients) * Lanes(kind, builder.bitcast(scale, kind.floats))
