"""The order in which the kernel does the steps of `sweep.py`. It changes the speed, and never a result.

Two things slow a single loop over the days. Each day's state waits for the division and the root of the day before,
and the sums outnumber the processor's registers. So the days are taken a few at a time, in *stages*: one loop for their
values, and another for their derivatives. In the first loop, several vectors of points can then take turns, and fill
each other's waits. A larger model has further stages, for its residuals and for each part of its Fisher matrix.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from almsim.estimation.kernel.control import Integer, Saved, loop
from almsim.estimation.kernel.lanes import Vectors, VectorType
from almsim.estimation.kernel.layout import Model
from almsim.estimation.kernel.processor import N_REGISTERS
from almsim.estimation.kernel.sweep import DayTerms, Inputs, Sweep
from almsim.estimation.kernel.tables import Columns

# Running sums are moved to double precision after this many days, so that single precision loses few digits.
BLOCK_DAYS = 256
# The room for one quantity between two stages. All of them together must fit in the fastest cache.
STAGE_BYTES = 1024


def _stage_days(kind: VectorType) -> int:
    return STAGE_BYTES // kind.n_bytes


def _save(kind: VectorType, values: Iterable[Vectors], turn: Integer) -> Saved:
    return Saved(kind, values, turn, _stage_days(kind))


def _parts_of_triangle(size: int) -> list[Any]:
    """Split a lower triangle's entries into groups that fit in the registers, with the factors that they need."""
    rows, columns = np.tril_indices(size)
    square_by_square = np.lexsort((columns, rows, columns // 3, rows // 3))
    return np.array_split(square_by_square, math.ceil(len(rows) / (0.6 * N_REGISTERS)))


def _avoid_overflow(sweeps: list[Sweep], day: Integer) -> None:
    """Rescale the product of the variances on every fourth day."""
    with (day % 4).only_if("==", 3):
        for sweep in sweeps:
            sweep.rescale_product()


def _add_derivatives(sweep: Sweep, day: Integer, terms: DayTerms) -> None:
    """Do all that follows a day's value."""
    sweep.add_products(sweep.differentiate(day, terms))
    sweep.carry_derivatives(day, terms)


def _add_in_two_stages(
    kind: VectorType, sweeps: list[Sweep], first: Integer, end: Integer, values_only: Integer
) -> None:
    """Add a few days to several sweeps of a model with five coordinates."""
    for day in loop(first, end):
        terms = [_save(kind, sweep.add_value(day, *sweep.residual(day)), day - first) for sweep in sweeps]
        _avoid_overflow(sweeps, day)
    with values_only.only_if("==", 0):
        for sweep, own_terms in zip(sweeps, terms, strict=True):
            for day in loop(first, end):
                _add_derivatives(sweep, day, DayTerms(*own_terms.read(day - first)))


def _add_in_many_stages(
    kind: VectorType, size: int, sweep: Sweep, first: Integer, end: Integer, values_only: Integer
) -> None:
    """Add a few days to the sweep of a larger model, which has `size` coordinates."""
    for day in loop(first, end):
        residuals = _save(kind, sweep.residual(day), day - first)
    for day in loop(first, end):
        terms = _save(kind, sweep.add_value(day, *residuals.read(day - first)), day - first)
        _avoid_overflow([sweep], day)
    with values_only.only_if("==", 0):
        for day in loop(first, end):
            todays_terms = DayTerms(*terms.read(day - first))
            factors = _save(kind, sweep.differentiate(day, todays_terms), day - first)
            sweep.carry_derivatives(day, todays_terms)
        for entries in _parts_of_triangle(size):
            for day in loop(first, end):
                sweep.add_products(np.array(factors.read(day - first)), entries)


def _add_block(
    kind: VectorType, size: int, sweeps: list[Sweep], start: Integer, stop: Integer, values_only: Integer
) -> None:
    """Add the days from `start` up to `stop` to each sweep's sums."""
    if size == 5 and len(sweeps) == 1:  # Here the derivatives are the only work that can fill the waits.
        (sweep,) = sweeps
        for day in loop(start, stop):
            _add_derivatives(sweep, day, sweep.add_value(day, *sweep.residual(day)))
            _avoid_overflow(sweeps, day)
        return
    for first in loop(start, stop, _stage_days(kind)):
        end = (first + _stage_days(kind)).at_most(stop)
        if size == 5:
            _add_in_two_stages(kind, sweeps, first, end, values_only)
        else:
            for sweep in sweeps:
                _add_in_many_stages(kind, size, sweep, first, end, values_only)


def write_pass(kind: VectorType, model: Model, inputs: Inputs, points: list[Columns], sums: list[Columns]) -> None:
    """Evaluate some vectors of `points` over all the days, and add each one's results to its `sums`."""
    sweeps = [Sweep(kind, model, inputs, columns) for columns in points]
    for start in loop(0, inputs.n_days, BLOCK_DAYS):
        stop = (start + BLOCK_DAYS).at_most(inputs.n_days)
        for sweep in sweeps:
            sweep.start_sums()
        _add_block(kind, model.size, sweeps, start, stop, inputs.values_only)
        for sweep, columns in zip(sweeps, sums, strict=True):
            sweep.store_sums(columns)
    for sweep, columns in zip(sweeps, sums, strict=True):
        sweep.store_maximum(columns)
