"""Measure the kernel's speed, and its distance from the processor's arithmetic limit.

python experiments/benchmarks/kernel.py

The limit is measured: a loop of independent fused multiply-adds, in vectors of the kernel's width.
"""

import time
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import numba
import numpy as np

import almsim
from almsim.estimation.kernel import sweep as kernel
from almsim.estimation.kernel.lanes import HAS_WIDE, NARROW_BYTES, WIDE_BYTES, add_rows, fma, load
from almsim.estimation.kernel.layout import MAX_SAMPLES, ROWS
from almsim.estimation.kernel.likelihood import Likelihood, blank_points

DAYS = 4640
CHAINS = 12  # independent sums in `only_arithmetic`, enough to keep the processor busy
WIDE = True if HAS_WIDE else None  # as `load` expects it
VECTOR_BYTES = WIDE_BYTES if HAS_WIDE else NARROW_BYTES
SINGLE_LANES, DOUBLE_LANES = VECTOR_BYTES // 4, VECTOR_BYTES // 8


class CountingVector:
    """Stands in for a vector, and counts the operations on it."""

    def __init__(self) -> None:
        self.count = 0

    def operate(self, *_: Any) -> "CountingVector":
        self.count += 1
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = operate


def operations_a_day() -> float:
    """Count the single-precision kernel's operations, by running its source in Python. A division or root is one."""
    vector = CountingVector()
    source = vars(kernel.sweep)["__wrapped__"]
    stand_ins: dict[str, Any] = dict.fromkeys(("fma", "sqrt", "maximum", "log2"), vector.operate)
    stand_ins |= dict.fromkeys(("load", "gather", "add_rows"), lambda *_: vector)
    stand_ins["frexp"] = lambda _: (vector.operate(), vector)
    counted = FunctionType(source.__code__, source.__globals__ | stand_ins)
    counted(None, 1, DAYS, 1.2, [0.0] * 7, False, False, None, 0, None, None)
    return vector.count / DAYS


@numba.njit
def only_arithmetic(like: Any, points: Any, sums: Any, count: int) -> None:
    """Do `count` times CHAINS fused multiply-adds, and nothing else."""
    x, y = load(points, 0, 0, like, WIDE), load(points, 1, 0, like, WIDE)
    a, b, c, d, e, f, g, h, i, j, k, m = x, x + 1, x + 2, x + 3, x + 4, x + 5, y + 6, y + 7, y + 8, y + 9, -1 + x, y - 2
    for _ in range(count):
        a, b, c, d, e, f = fma(x, y, a), fma(x, y, b), fma(x, y, c), fma(x, y, d), fma(x, y, e), fma(x, y, f)
        g, h, i, j, k, m = fma(x, y, g), fma(x, y, h), fma(x, y, i), fma(x, y, j), fma(x, y, k), fma(x, y, m)
    add_rows(sums, 0, 0, (a, b, c, d, e, f, g, h, i, j, k, m))


def medians(*functions: Callable[[], object]) -> Any:
    """Return each function's median time. They run in turn, since a shared machine's speed drifts."""
    times = np.empty((500, len(functions)))
    for row in times:
        for index, function in enumerate(functions):
            began = time.perf_counter()
            function()
            row[index] = time.perf_counter() - began
    return np.median(times, axis=0)


if __name__ == "__main__":
    params = almsim.Params(1.2e-5, 0.02, 0.17, 5, 5)
    points = blank_points(1)
    likelihood = Likelihood([almsim.simulate(params, DAYS + 1, seed) for seed in range(MAX_SAMPLES)], params.p, "paper")
    single, double, limit = medians(
        partial(likelihood.sums, points, SINGLE_LANES, use_float32=True),
        partial(likelihood.sums, points, DOUBLE_LANES),
        partial(only_arithmetic, np.empty(0, np.float32), points, np.zeros((ROWS, points.shape[1])), 10 * DAYS),
    )
    for precision, seconds, lanes in (("single", single, SINGLE_LANES), ("double", double, DOUBLE_LANES)):
        print(f"{precision} precision, {lanes} lanes: {1e9 * seconds / DAYS / lanes:.1f} ns per observation per lane")
    operations = operations_a_day()
    fma_seconds = limit / (10 * DAYS * CHAINS)
    print(f"{operations:.0f} vector operations a day, at {1e9 * fma_seconds:.2f} ns for a fused multiply-add:")
    print(f"the single-precision kernel runs at {operations * fma_seconds * DAYS / single:.0%} of the limit")
