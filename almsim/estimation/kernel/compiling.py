"""Have numba compile the instructions that `passes.py` writes, and keep the result in its cache."""

import json
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

from almsim._jit import compiled
from almsim._types import Floats
from almsim.estimation.kernel.control import Integer, loop
from almsim.estimation.kernel.lanes import VectorType
from almsim.estimation.kernel.layout import Model
from almsim.estimation.kernel.passes import write_pass
from almsim.estimation.kernel.processor import Width
from almsim.estimation.kernel.sweep import Inputs
from almsim.estimation.kernel.tables import Columns

intrinsic: Any = extending.intrinsic  # Its type hints count the typing context as an argument.


@lru_cache(maxsize=64)
def power_series(p: float) -> tuple[float, ...] | None:
    """Return the coefficients of a polynomial that gives w^p to single precision, faster than exp and log can.

    The form is w^p = 1 + t (c0 + c1 t + ... + c6 t^6), with t = sqrt(w) - 1. It holds for w >= 1/21, that is for
    gamma >= 0.05. For p > 3.5 it would not be accurate enough, and the result is None.
    """
    if p > 3.5:
        return None
    series = Chebyshev.interpolate(lambda t: ((1 + t) ** (2 * p) - 1) / t, 6, domain=[21**-0.5 - 1, 0])
    coefficients = series.convert(kind=Polynomial).coef
    # Rounding hides last-digit differences between maths libraries.
    return tuple(np.pad(coefficients, (0, 7 - len(coefficients))).round(8).tolist())


def _align_stack(function: Any) -> None:
    """Align an LLVM function's stack with the cache lines.

    Vectors that find no register are kept there. LLVM would let them straddle two lines, at a cost of up to 40%.
    """
    function.attributes.add("noinline")  # llvmlite writes the next one only beside another.
    function.attributes.alignstack = 64


@intrinsic(prefer_literal=True)
def _sweep(_: Any, description: Any, input_types: Any, table_types: Any) -> Any:
    """Put the kernel's instructions in place of the call.

    numba gives an intrinsic the *types* of its arguments. It returns the signature of the call, and a function that
    is given their LLVM values and writes the instructions.
    """
    model_fields, (n_bytes, n_vectors) = json.loads(description.literal_value)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _align_stack(builder.function)

        def unpack(position: int) -> list[Any]:
            """Return the items of a tuple among the arguments, with each array in a form that tells its address."""
            items = zip(signature.args[position], cgutils.unpack_tuple(builder, values[position]), strict=True)
            return [
                context.make_array(type_)(context, builder, value) if isinstance(type_, types.Array) else value
                for type_, value in items
            ]

        data, by_sample, basis, n_samples, n_days, p, series, balanced, values_only = unpack(1)
        points, first, end, sums = unpack(2)
        kind = VectorType(builder, input_types[0].dtype.bitwidth, n_bytes)
        is_exact = types.none in input_types.types
        series = None if is_exact else [kind.repeated(each) for each in cgutils.unpack_tuple(builder, series)]
        counts = Integer(builder, n_samples), Integer(builder, n_days)
        flags = Integer(builder, balanced), Integer(builder, values_only)
        inputs = Inputs(data, by_sample, basis, *counts, kind.repeated(p), series, *flags)
        for column in loop(Integer(builder, first), Integer(builder, end), n_vectors * kind.width):
            starts = [column + k * kind.width for k in range(n_vectors)]
            tables = ([Columns(kind, table, start) for start in starts] for table in (points, sums))
            write_pass(kind, Model(*model_fields), inputs, *tables)
        return context.get_dummy_value()

    return types.void(description, input_types, table_types), write


@cache
def make_kernel(model: Model, width: Width) -> Callable[..., None]:
    """Return the kernel of this width for a model. It is compiled when it is first used."""
    description = json.dumps([model, width])  # Text reaches an intrinsic as a constant, and is a key of the cache.

    def kernel(
        data: np.ndarray,
        by_sample: np.ndarray,
        basis: np.ndarray,
        n_samples: int,
        n_days: int,
        p: float,
        series: tuple[float, ...] | None,
        balanced: bool,
        values_only: bool,
        points: Floats,
        first: int,
        end: int,
        sums: Floats,
    ) -> None:
        """Evaluate the columns of `points` from `first` up to `end`, in whole vectors, and add to those of `sums`.

        `sweep.Inputs` describes the other arguments. The precision of `data` is that of the computation.
        """
        inputs = (data, by_sample, basis, n_samples, n_days, p, series, balanced, values_only)
        _sweep(description, inputs, (points, first, end, sums))

    kernel.__name__ = kernel.__qualname__ = model.kernel_name
    return compiled(kernel)
