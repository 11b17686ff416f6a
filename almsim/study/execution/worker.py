"""What a worker does: it runs a `Batch` of replications, and returns their fields as the arrays of an `Outcome`.

A replication's `number` counts within its cell, and determines its random stream. Its `row` counts within the batch.
"""

import hashlib
import itertools
import json
import time
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, FAILED, FILL, Field
from almsim.schema.labels import Label, canonical
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.execution.failures import is_environment_error, user_code_location
from almsim.study.execution.heartbeat import Heartbeat
from almsim.study.experiment import BatchedExperiment, Cell, Experiment

MAX_CAUSES = 5  # how many different causes of failure are recorded
GROUP_SECONDS = 1.0  # about the longest that a group of replications of a `BatchedExperiment` should take


@dataclass(frozen=True, eq=False)
class Piece:
    """The replications of one cell that are in a batch."""

    cell: Cell
    stream: tuple[int, ...]  # the cell's `stream_key`
    numbers: NDArray[np.int64]
    name: str = ""  # the cell as messages name it, such as "market=dax n=500"


@dataclass(frozen=True, eq=False)
class Batch:
    """The work that is sent to a worker in one go."""

    pieces: Sequence[Piece]
    seed: int
    shapes: Mapping[str, tuple[int, ...]]  # of each field in one replication
    max_seconds: float = float("inf")  # after this long the worker returns what it has finished
    usual_seconds: float | None = None  # the measured cost of one replication, if there is one yet
    heartbeat_name: str = field(default_factory=lambda: f"almsim-{uuid.uuid4().hex}")
    created: float = field(default_factory=time.monotonic)  # by the driver's clock, which sends it at once
    isolated: bool = False  # run in a child process, which may crash or be killed: see `isolation`
    time_limit: float | None = None  # for each replication of an isolated batch, in seconds
    known_failures: Mapping[int, str] = field(default_factory=dict)  # rows that crashed or timed out, and the cause

    @property
    def size(self) -> int:
        """The number of replications."""
        return sum(len(piece.numbers) for piece in self.pieces)

    def describe_row(self, row: int) -> str:
        """Name the cell and the replication of a row, such as "market=dax n=500 replication=7"."""
        for piece in self.pieces:
            if row < len(piece.numbers):
                break
            row -= len(piece.numbers)
        return f"{piece.name} replication={piece.numbers[row]}".strip()


@dataclass(eq=False)
class Outcome:
    """The results of a batch. If it was cut short, they cover only its first rows."""

    columns: dict[str, NDArray[Any]]  # the fields, the status and the numerics version, with a row a replication
    piece_seconds: list[float] = field(default_factory=list)  # the time spent on each piece that was begun
    failures: dict[str, str] = field(default_factory=dict)  # by cause: a sentence with the cause and its first case
    warnings: dict[str, tuple[int, str]] = field(default_factory=dict)  # by class: the count and the first message
    crashed: bool = False  # whether a replication killed its process


def stream_key(settings: Mapping[str, Label]) -> tuple[int, ...]:
    """Hash the settings that determine a sample to 128 bits. The order of the settings does not matter."""
    digest = hashlib.sha256(json.dumps(canonical(settings), sort_keys=True).encode()).digest()
    return tuple(np.frombuffer(digest[:16], "<u4").tolist())


def random_stream(seed: int, stream: tuple[int, ...], number: int) -> np.random.Generator:
    """Return the generator of replication `number` in the cell whose `stream_key` is `stream`."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*stream, number))))


def _write_value(column: NDArray[Any], row: int, name: str, spec: Field, returned: Any) -> None:
    """Put a field's value in its column, after checking its type and shape. An optional vector may be too short."""
    try:
        value = np.asarray(returned)
    except ValueError:  # A ragged list is no array. `None` fails the check of the type in its place.
        value = np.asarray(None)
    if not np.can_cast(value.dtype, column.dtype, "same_kind"):
        raise InputError(f"replicate() returned {returned!r:.60} for {name}, which is declared as {spec.dtype}.")
    if value.shape == column.shape[1:]:
        column[row] = value
    elif spec.optional and value.ndim == len(spec.dims) == 1 and len(value) < column.shape[1]:
        column[row, : len(value)] = value
    else:
        raise InputError(f"replicate() returned the shape {value.shape} for {name}, not {column.shape[1:]}.")


class _Worker:
    """Runs one batch, and collects its results, failures and warnings."""

    def __init__(self, experiment: Experiment, batch: Batch, should_stop: Callable[[], bool]) -> None:
        self._experiment = experiment
        self._batch = batch
        self._should_stop = should_stop
        self._fields = {name: spec for name, spec in experiment.fields.items() if not spec.per_cell}
        self._columns = {
            name: np.full((batch.size, *batch.shapes[name]), FILL[spec.dtype], spec.dtype)
            for name, spec in self._fields.items()
        }
        self._status = np.zeros(batch.size, np.int8)
        self._outcome = Outcome({})
        self._max_group_size = 1
        # An isolated batch must blame a crash or a timeout on a single replication, so it forms no groups.
        # Nor does a subclass that has its own `replicate`, which a group would bypass.
        can_group = not batch.isolated and type(experiment).replicate is BatchedExperiment.replicate
        if can_group and isinstance(experiment, BatchedExperiment):
            self._max_group_size = experiment.max_group_size

    def run(self) -> Outcome:
        # Warnings are counted under the filter "always", whatever the caller's is. A caller's "error" filter would
        # otherwise turn them into failures that a run on a cluster does not have.
        with Heartbeat(self._batch.heartbeat_name) as heartbeat, warnings.catch_warnings(action="always"):
            warnings.showwarning = self._count_warning  # type: ignore[assignment]
            try:
                self._run_pieces(heartbeat)
            except KeyboardInterrupt:  # If the run is being stopped, the finished rows are still returned.
                if not self._should_stop():
                    raise
        self._fail_rows_with_nan()
        for name, spec in self._fields.items():
            self._columns[name][self._status == FAILED] = FILL[spec.dtype]
        numerics = np.full(self._batch.size, NUMERICS, np.int8)
        columns = {**self._columns, NUMERICS_VARIABLE: numerics, "status": self._status}
        finished = np.count_nonzero(self._status)
        self._outcome.columns = {name: column[:finished] for name, column in columns.items()}
        return self._outcome

    def _run_pieces(self, heartbeat: Heartbeat) -> None:
        """Run the replications in order, until all are done, the batch's time is up, or the run is stopped."""
        deadline = time.perf_counter() + self._batch.max_seconds
        usual_seconds = latest_seconds = self._batch.usual_seconds
        row = 0
        for piece in self._batch.pieces:
            heartbeat.set_cell(piece.name)
            self._outcome.piece_seconds.append(0.0)
            remaining = iter(piece.numbers.tolist())
            while numbers := list(itertools.islice(remaining, self._group_size(latest_seconds))):
                began = time.perf_counter()
                if self._should_stop() or (row > 0 and began > deadline):
                    return
                heartbeat.set_replication(row, numbers[0], usual_seconds)
                if len(numbers) == 1 or not self._try_group(piece, numbers, row):
                    for offset, number in enumerate(numbers):
                        self._run_one(piece, number, row + offset)
                row += len(numbers)
                elapsed = time.perf_counter() - began
                self._outcome.piece_seconds[-1] += elapsed
                latest_seconds = elapsed / len(numbers)
                usual_seconds = usual_seconds or latest_seconds

    def _group_size(self, seconds_each: float | None) -> int:
        """Return how many replications to run at once. While their cost is unknown, one runs alone to measure it."""
        return min(max(int(GROUP_SECONDS / seconds_each), 1), self._max_group_size) if seconds_each else 1

    def _try_group(self, piece: Piece, numbers: list[int], first_row: int) -> bool:
        """Run replications as a group. Return False on an error, so that the caller retries one by one."""
        assert isinstance(self._experiment, BatchedExperiment)
        rngs = {number: random_stream(self._batch.seed, piece.stream, number) for number in numbers}
        earlier_warnings = dict(self._outcome.warnings)
        try:
            results = self._experiment.replicate_group(piece.cell, rngs)
        except Exception:
            self._outcome.warnings = earlier_warnings  # The retries will raise the group's warnings again.
            return False
        for row, result in enumerate(results, first_row):
            self._record_result(row, result)
        return True

    def _run_one(self, piece: Piece, number: int, row: int) -> None:
        """Run one replication, and record its result or its failure."""
        if row in self._batch.known_failures:
            self._record_failure(row, self._batch.known_failures[row])
            return
        rng = random_stream(self._batch.seed, piece.stream, number)
        try:
            result = self._experiment.replicate({**piece.cell, "replication": number}, rng)
        except (Exception, SystemExit) as error:
            if self._should_stop():  # A library may have turned the interruption into an error of its own.
                raise KeyboardInterrupt from None
            cause = f"{type(error).__name__}: {error}"
            if is_environment_error(error):
                notes = " ".join(getattr(error, "__notes__", ()))
                raise InputError(f"replicate() cannot run: {cause} {notes}".strip()) from error
            self._record_failure(row, cause, user_code_location(error))
        else:
            self._record_result(row, result)

    def _record_result(self, row: int, result: Any) -> None:
        if not isinstance(result, Mapping) or result.keys() != self._fields.keys():
            returned = f"the fields {list(result)}" if isinstance(result, Mapping) else f"a {type(result).__name__}"
            raise InputError(f"replicate() returned {returned}, but must return a dict of {list(self._fields)}.")
        for name, spec in self._fields.items():
            _write_value(self._columns[name], row, name, spec, result[name])
        self._status[row] = DONE

    def _record_failure(self, row: int, cause: str, code_location: str = "") -> None:
        self._status[row] = FAILED
        cause = cause[:300]
        if cause not in self._outcome.failures and len(self._outcome.failures) < MAX_CAUSES:
            where = "; ".join(filter(None, [self._batch.describe_row(row), code_location]))
            self._outcome.failures[cause] = f"{cause} ({where})"

    def _fail_rows_with_nan(self) -> None:
        """Mark as failed the replications that returned NaN in a field that is not optional."""
        for name, spec in self._fields.items():
            if spec.dtype == "float64" and not spec.optional:
                has_nan = np.isnan(self._columns[name]).reshape(len(self._status), -1).any(axis=1)
                for row in np.flatnonzero((self._status == DONE) & has_nan).tolist():
                    self._record_failure(row, f"replicate() returned NaN for {name}")

    def _count_warning(self, message: Any, category: type[Warning], *_: Any) -> None:
        """Count a warning instead of printing it, and keep the first message of its class on one short line."""
        count, first = self._outcome.warnings.get(category.__name__, (0, None))
        self._outcome.warnings[category.__name__] = (count + 1, first or " ".join(str(message).split())[:200])


def run_batch(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool] = lambda: False) -> Outcome:
    """Run a batch in this process. Once `should_stop` returns True, return the replications that are finished."""
    return _Worker(experiment, batch, should_stop).run()
