"""What a worker does: run some replications of one cell, and return arrays."""

import hashlib
import json
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError
from almsim.schema.fields import DONE, FAILED, FILL, Field
from almsim.schema.labels import Label, label_kind
from almsim.study.experiment import Cell, Experiment


@dataclass(frozen=True, eq=False)
class Batch:
    cell: Cell
    seed: int
    stream: tuple[int, ...]
    numbers: NDArray[np.int64]
    shapes: Mapping[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`columns` covers the first replications of the batch: all of them, unless it was cut short."""

    columns: dict[str, NDArray[Any]]
    failures: list[str]
    seconds: float


def stream_key(settings: Mapping[str, Label]) -> tuple[int, ...]:
    """128 bits from the values that determine a sample. Their order has no say, and 2 is 2.0."""
    canonical = {
        name: float(value) + 0.0 if label_kind(value) == "number" else value
        for name, value in settings.items()
        if value is not None
    }
    digest = hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).digest()
    return tuple(int(word) for word in np.frombuffer(digest[:16], "<u4"))


def random_stream(seed: int, stream: tuple[int, ...], number: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*stream, number))))


def _put(column: NDArray[Any], row: int, name: str, spec: Field, given: Any) -> None:
    try:
        value = np.asarray(given)
    except ValueError:
        value = np.asarray(None)
    if not np.can_cast(value.dtype, column.dtype, "same_kind"):
        raise InputError(f"replicate() returned {given!r:.60} for {name}, which is declared as {spec.dtype}.")
    if value.shape == column.shape[1:]:
        column[row] = value
    elif spec.optional and value.ndim == 1 == len(spec.dims) and len(value) < column.shape[1]:
        column[row, : len(value)] = value
    else:
        raise InputError(f"replicate() returned the shape {value.shape} for {name}, not {column.shape[1:]}.")


def run_batch(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool] = lambda: False) -> Outcome:
    began = time.perf_counter()
    fields = {name: spec for name, spec in experiment.fields.items() if not spec.per_cell}
    size = len(batch.numbers)
    columns = {
        name: np.full((size, *batch.shapes[name]), FILL[spec.dtype], spec.dtype) for name, spec in fields.items()
    }
    status = np.zeros(size, np.int8)
    failures = []
    for row, number in enumerate(batch.numbers.tolist()):
        if should_stop():
            break
        try:
            with warnings.catch_warnings():
                # Otherwise a caller's "error" filter would turn into failures that workers do not have.
                warnings.simplefilter("ignore")
                rng = random_stream(batch.seed, batch.stream, number)
                result = experiment.replicate({**batch.cell, "replication": number}, rng)
        except (MemoryError, ImportError, NotImplementedError, OSError) as error:
            # These say nothing about the sample, so the replication stays pending.
            raise InputError(f"replicate() cannot run: {type(error).__name__}: {error}") from error
        except Exception as error:
            status[row] = FAILED
            failures.append(f"{type(error).__name__}: {error}"[:300])
            continue
        if not isinstance(result, Mapping) or result.keys() != fields.keys():
            returned = f"the fields {list(result)}" if isinstance(result, Mapping) else f"a {type(result).__name__}"
            raise InputError(f"replicate() returned {returned}, but must return a dict of {list(fields)}.")
        for name, spec in fields.items():
            _put(columns[name], row, name, spec, result[name])
        status[row] = DONE
    for name, spec in fields.items():
        if spec.dtype == "float64" and not spec.optional:
            lost = (status == DONE) & np.isnan(columns[name]).reshape(size, -1).any(axis=1)
            status[lost] = FAILED
            failures += [f"replicate() returned NaN for {name}"] * int(lost.any())
    for name, spec in fields.items():
        columns[name][status == FAILED] = FILL[spec.dtype]
    ran = np.count_nonzero(status)
    columns = {name: column[:ran] for name, column in {**columns, "status": status}.items()}
    return Outcome(columns, list(dict.fromkeys(failures))[:5], time.perf_counter() - began)
