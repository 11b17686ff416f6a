"""The order in which the kernel does the steps of `sweep.py`. It changes the speed, and never a result.

Two things slow a single loop over the days. Each day's state waits for the division and the root of the day before,
and the sums outnumber the processor's registers. So the days can be taken a few at a time, in *stages*: one loop for
their values, one for their gradients, and further ones for parts of a large Fisher matrix. In the first loop, several
vectors of points can then take turns, and fill each other's waits.
"""

import math
from typing import Any

import numpy as np

from almsim.estimation.kernel.control import Integer, Saved, loop
from almsim.estimation.kernel.lanes import VectorType
from almsim.estimation.kernel.layout import Model
from almsim.estimation.kernel.processor import N_REGISTERS
from almsim.estimation.kernel.sweep import DayTerms, Inputs, Sweep
from almsim.estimation.kernel.tables import Columns

# Running sums are moved to double precision after this many days, so that single precision loses few digits.
BLOCK_DAYS = 256
# The room for one quantity between two stages. All of them together must fit in the fastest cache.
STAGE_BYTES = 1024


def _parts_of_triangle(size: int) -> list[Any]:
    """Split a lower triangle's entries into groups that fit in the registers, with the factors that they need."""
    rows, columns = np.tril_indices(size)
    square_by_square = np.lexsort((columns, rows, columns // 3, rows // 3))
    return np.array_split(square_by_square, math.ceil(len(rows) / (0.7 * N_REGISTERS)))


def _avoid_overflow(sweeps: list[Sweep], day: Integer) -> None:
    """Rescale the product of the variances on every fourth day."""
    with (day % 4).only_if("==", 3):
        for sweep in sweeps:
            sweep.rescale_product()


def _add_in_stages(kind: VectorType, model: Model, sweeps: list[Sweep], start: Integer, stop: Integer) -> None:
    """Add the days from `start` up to `stop` to each sweep's sums."""
    n_days = STAGE_BYTES // kind.n_bytes
    for first in loop(start, stop, n_days):
        end = (first + n_days).at_most(stop)
        for day in loop(first, end):
            all_terms = [Saved(kind, sweep.add_value(day), day - first, n_days) for sweep in sweeps]
            _avoid_overflow(sweeps, day)
        for sweep, terms in zip(sweeps, all_terms, strict=True):
            for day in loop(first, end):
                todays = DayTerms(*terms.read(day - first))
                factors = sweep.add_gradient(day, todays)
                if model.size == 5:
                    sweep.add_products(factors)
                else:
                    saved_factors = Saved(kind, factors, day - first, n_days)
                sweep.carry_derivatives(day, todays)
            for entries in _parts_of_triangle(model.size) if model.size > 5 else ():
                for day in loop(first, end):
                    sweep.add_products(np.array(saved_factors.read(day - first)), entries)


def write_pass(kind: VectorType, model: Model, inputs: Inputs, points: list[Columns], sums: list[Columns]) -> None:
    """Evaluate some vectors of `points` over all the days, and add each one's results to its `sums`."""
    sweeps = [Sweep(kind, model, inputs, columns) for columns in points]
    for start in loop(0, inputs.n_days, BLOCK_DAYS):
        stop = (start + BLOCK_DAYS).at_most(inputs.n_days)
        for sweep in sweeps:
            sweep.start_sums()
        if model.size == 5 and len(sweeps) == 1:  # Here the derivatives are the only work that can fill the waits.
            for day in loop(start, stop):
                terms = sweeps[0].add_value(day)
                sweeps[0].add_products(sweeps[0].add_gradient(day, terms))
                sweeps[0].carry_derivatives(day, terms)
                _avoid_overflow(sweeps, day)
        else:
            _add_in_stages(kind, model, sweeps, start, stop)
        for sweep, columns in zip(sweeps, sums, strict=True):
            sweep.store_sums(columns)
    for sweep, columns in zip(sweeps, sums, strict=True):
        sweep.store_maximum(columns)
