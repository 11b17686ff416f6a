"""The kernel's loops, and the variables that outlive one turn of them.

Like `lanes.py`, this only writes instructions. So Python runs the body of a loop once, and the kernel repeats it.
"""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from almsim.estimation.kernel.lanes import Lanes, Vectors, VectorType


@dataclass(frozen=True, eq=False)
class Integer:
    """A whole number that the kernel will compute, such as the index of a day."""

    builder: Any
    llvm: Any

    def _operand(self, other: "Integer | int") -> Any:
        return other.llvm if isinstance(other, Integer) else self.llvm.type(other)

    def __add__(self, other: "Integer | int") -> "Integer":
        return Integer(self.builder, self.builder.add(self.llvm, self._operand(other)))

    def __sub__(self, other: "Integer | int") -> "Integer":
        return Integer(self.builder, self.builder.sub(self.llvm, self._operand(other)))

    def __mul__(self, other: "Integer | int") -> "Integer":
        return Integer(self.builder, self.builder.mul(self.llvm, self._operand(other)))

    def __mod__(self, other: int) -> "Integer":
        return Integer(self.builder, self.builder.urem(self.llvm, self._operand(other)))

    def compare(self, operator: str, other: "Integer | int") -> Any:
        """Return the LLVM value of a comparison such as "<" or "=="."""
        return self.builder.icmp_signed(operator, self.llvm, self._operand(other))

    def at_most(self, limit: "Integer") -> "Integer":
        return Integer(self.builder, self.builder.select(self.compare("<", limit), self.llvm, limit.llvm))

    def only_if(self, operator: str, other: "Integer | int") -> contextlib.AbstractContextManager[None]:
        """Return a `with` block that the kernel runs only if the comparison holds."""
        return self.builder.if_then(self.compare(operator, other))


def loop(start: Integer | int, stop: Integer, step: int = 1) -> Iterator[Integer]:
    """Make the kernel run the body of a `for` statement over `range(start, stop, step)`."""
    first = start.llvm if isinstance(start, Integer) else stop.llvm.type(start)
    with cgutils.for_range_slice(stop.builder, first, stop.llvm, stop.llvm.type(step)) as (index, _):
        yield Integer(stop.builder, index)


class _Memory:
    """Room for `count` copies of `Vectors` shaped as `like` is. LLVM keeps a single copy in registers if it can."""

    def __init__(self, kind: VectorType, like: Vectors, count: int = 1) -> None:
        self._kind = kind
        self._shape = np.shape(like)
        # Each vector has room of its own, so that LLVM can drop those that are never read.
        room = ir.ArrayType(kind.floats, count)
        self._rooms = [cgutils.alloca_once(kind.builder, room) for _ in range(np.size(like))]

    def _addresses(self, copy: Any) -> list[Any]:
        return [cgutils.gep_inbounds(self._kind.builder, room, 0, copy) for room in self._rooms]

    def read(self, copy: Any = 0) -> Vectors:
        vectors = [Lanes(self._kind, self._kind.builder.load(address)) for address in self._addresses(copy)]
        return np.array(vectors, object).reshape(self._shape)[()]

    def write(self, values: Vectors, copy: Any = 0) -> None:
        for value, address in zip(np.ravel(values), self._addresses(copy), strict=True):
            self._kind.builder.store(self._kind.vector(value).llvm, address)


class Variables:
    """Named `Vectors` that keep their values from one turn of a loop to the next. Use them as attributes."""

    def __init__(self, kind: VectorType, **first_values: Vectors) -> None:
        vars(self)["_memory"] = {name: _Memory(kind, value) for name, value in first_values.items()}
        for name, value in first_values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Vectors:
        return self._memory[name].read()

    def __setattr__(self, name: str, values: Vectors) -> None:
        self._memory[name].write(values)


class Saved:
    """Keeps `values` from each of up to `n_turns` turns of a loop, for a later loop to read. Create it in the first."""

    def __init__(self, kind: VectorType, values: Iterable[Vectors], turn: Integer, n_turns: int) -> None:
        self._memory = []
        for value in values:
            self._memory.append(_Memory(kind, value, n_turns))
            self._memory[-1].write(value, turn.llvm)

    def read(self, turn: Integer) -> list[Vectors]:
        return [memory.read(turn.llvm) for memory in self._memory]
