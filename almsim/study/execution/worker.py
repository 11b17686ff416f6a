"""What a worker does: it runs a `Batch` of replications, and returns their fields as the arrays of an `Outcome`.

A replication's `number` counts within its cell, and determines its random stream. Its `row` counts within the batch.
"""

import contextlib
import itertools
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, FAILED, FILL
from almsim.schema.values import ROUNDING, Dimensions, field_value, is_continuous
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.execution.cell_copy import MAX_COPIED_BYTES, CellCopy
from almsim.study.execution.failures import is_environment_error, user_code_location
from almsim.study.execution.heartbeat import Heartbeat
from almsim.study.execution.signals import raise_if_from_handler
from almsim.study.execution.streams import GlobalGenerators, random_stream
from almsim.study.experiment import BatchedExperiment, Cell, Experiment, is_built_in

MAX_CAUSES = 5  # how many different causes of failure are recorded
GROUP_SECONDS = 1.0  # about the longest that a group of replications of a `BatchedExperiment` should take
MAX_REPEAT_SECONDS = 60.0  # A slower replication is not repeated.
# Discrete results can agree by chance, so up to this many are repeated, for up to this long.
MAX_DISCRETE_REPEATS, DISCRETE_REPEAT_SECONDS = 30, 0.1


@dataclass(frozen=True, eq=False)
class Piece:
    """The replications of one cell that are in a batch."""

    cell: Cell
    stream: tuple[int, ...]  # the cell's `stream_key`
    numbers: NDArray[np.int64]
    name: str = ""  # the cell as messages name it, such as "market=dax n=500"
    repeats: bool = False  # whether to run the first one a second time, to see that it gives the same result


@dataclass(frozen=True, eq=False)
class Batch:
    """The work that is sent to a worker in one go."""

    pieces: Sequence[Piece]
    seed: int
    dimensions: Dimensions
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
    needs_isolation: bool = False  # a replication killed its process, or shared the global generators with a thread
    used_global_generators: bool = False  # in the last replication
    # What the repeated replications showed.
    unrepeatable: set[str] = field(default_factory=set)  # the fields that came out differently
    ignored_rng: bool = False  # one of them drew nothing from its `rng`


class InPlaceWarning(UserWarning):
    """Copying makes a change of the cell harmless. The user is still told, in case it was meant to last."""


class _CellChanged(Exception):
    """Replications have changed values of their cell in place. The argument is the set of those values' names."""


@contextlib.contextmanager
def _sending_warnings_to(count: Callable[[Any, type[Warning]], None]) -> Iterator[None]:
    """Give this thread's warnings to `count` until the block ends. Those of other threads are shown as before.

    The filter is "always", whatever the caller's is. A caller's "error" filter would otherwise turn warnings into
    failures that a run on a cluster does not have.
    """
    thread = threading.get_ident()
    show = warnings.showwarning

    def count_or_show(message: Any, category: type[Warning], *rest: Any) -> None:
        if threading.get_ident() == thread:
            count(message, category)
        else:
            show(message, category, *rest)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = count_or_show  # type: ignore[assignment]
        yield


class _Worker:
    """Runs one batch, and collects its results, failures and warnings.

    A user's code runs on a copy of its cell, with seeded global generators. Each replication gets new copies of the
    cell's values that are named in `renewed`.
    """

    def __init__(
        self, experiment: Experiment, batch: Batch, should_stop: Callable[[], bool], renewed: set[str]
    ) -> None:
        self._renewed = renewed
        self._is_guarded = not is_built_in(experiment)
        self._generators = GlobalGenerators()
        self._cell = CellCopy({})
        self._experiment = experiment
        self._batch = batch
        self._should_stop = should_stop
        self._fields = {name: spec for name, spec in experiment.fields.items() if not spec.per_cell}
        self._columns = {}
        for name, spec in self._fields.items():
            shape = [len(batch.dimensions[dim]) for dim in spec.dims]
            self._columns[name] = np.full((batch.size, *shape), FILL[spec.dtype], spec.dtype)
        self._status = np.zeros(batch.size, np.int8)
        self._outcome = Outcome({})
        self._max_group_size = 1
        # An isolated batch must blame a crash or a timeout on a single replication, so it forms no groups.
        # Nor does a subclass that has its own `replicate`, which a group would bypass.
        can_group = not (batch.isolated or renewed) and type(experiment).replicate is BatchedExperiment.replicate
        if can_group and isinstance(experiment, BatchedExperiment):
            self._max_group_size = experiment.max_group_size

    def run(self) -> Outcome:
        with Heartbeat(self._batch.heartbeat_name) as heartbeat, _sending_warnings_to(self._count_warning):
            try:
                with self._generators if self._is_guarded else contextlib.nullcontext():
                    self._run_pieces(heartbeat)
                    self._outcome.used_global_generators = self._is_guarded and self._generators.were_used()
            except KeyboardInterrupt:  # If the run is being stopped, the finished rows are still returned.
                if not self._should_stop():
                    raise
                self._check_cell()
        self._outcome.needs_isolation = self._generators.were_shared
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
            self._cell = CellCopy(piece.cell if self._is_guarded else {})
            first_row = row
            remaining = iter(piece.numbers.tolist())
            while numbers := list(itertools.islice(remaining, self._group_size(latest_seconds))):
                began = time.perf_counter()
                if self._should_stop() or (row > 0 and began > deadline):
                    break
                heartbeat.set_replication(row, numbers[0], usual_seconds)
                if len(numbers) == 1 or not self._try_group(piece, numbers, row):
                    for offset, number in enumerate(numbers):
                        self._run_one(piece, number, row + offset)
                elapsed = time.perf_counter() - began
                if row == first_row:  # An early look saves work, and sees a change that a second one would undo.
                    self._check_cell()
                row += len(numbers)
                self._outcome.piece_seconds[-1] += elapsed
                latest_seconds = elapsed / len(numbers)
                usual_seconds = usual_seconds or latest_seconds
            if piece.repeats and (latest_seconds or 0) < MAX_REPEAT_SECONDS and not self._should_stop():
                self._repeat(piece, range(first_row, row), heartbeat, usual_seconds)
            self._check_cell()
            if row - first_row < len(piece.numbers):
                return

    def _check_cell(self) -> None:
        """Raise `_CellChanged` if replications have changed a value of the cell that is not renewed for each."""
        if names := self._cell.changed_names() - self._renewed:
            raise _CellChanged(names)

    def _begin(self, piece: Piece, number: int) -> dict[str, Any]:
        """Get ready for a replication, or a group that starts with it. Return the cell to give it."""
        if not self._is_guarded:
            return dict(piece.cell)
        if self._renewed:
            self._cell.renew(self._renewed)
            names = ", ".join(sorted(self._renewed))
            message = f"replicate() changes {names} of its cell, so each replication gets a new copy."
            warnings.warn(message, InPlaceWarning, stacklevel=1)
        self._generators.seed(self._batch.seed, piece.stream, number)
        return dict(self._cell.values)

    def _repeat(self, piece: Piece, rows: range, heartbeat: Heartbeat, usual_seconds: float | None) -> None:
        """Run the first finished replication in these rows again, and note the fields that come out differently."""
        began = time.perf_counter()
        done = [row for row in rows if self._status[row] == DONE]
        for row in done[:MAX_DISCRETE_REPEATS]:
            number = int(piece.numbers[row - rows.start])
            heartbeat.set_replication(row, number, usual_seconds)
            rng = random_stream(self._batch.seed, piece.stream, number)
            state = rng.bit_generator.state
            first = {name: column[row] for name, column in self._columns.items()}
            with warnings.catch_warnings(action="ignore"):
                try:
                    cell = self._begin(piece, number) | {"replication": number}
                    second = self._field_values(self._experiment.replicate(cell, rng))
                    different = {name for name in first if not np.allclose(first[name], second[name], **ROUNDING)}
                except (Exception, SystemExit) as error:
                    raise_if_from_handler(error)
                    different = set() if self._should_stop() else {"status"}
            self._outcome.unrepeatable |= different
            self._outcome.ignored_rng |= rng.bit_generator.state == state
            is_telling = different or any(is_continuous(value).any() for value in first.values())
            if is_telling or time.perf_counter() - began > DISCRETE_REPEAT_SECONDS:
                break

    def _group_size(self, seconds_each: float | None) -> int:
        """Return how many replications to run at once. While their cost is unknown, one runs alone to measure it."""
        return min(max(int(GROUP_SECONDS / seconds_each), 1), self._max_group_size) if seconds_each else 1

    def _try_group(self, piece: Piece, numbers: list[int], first_row: int) -> bool:
        """Run replications as a group. Return False on an error, so that the caller retries one by one."""
        assert isinstance(self._experiment, BatchedExperiment)
        rngs = {number: random_stream(self._batch.seed, piece.stream, number) for number in numbers}
        earlier_warnings = dict(self._outcome.warnings)
        try:
            results = self._experiment.replicate_group(self._begin(piece, numbers[0]), rngs)
            # Draws from a global generator would depend on the grouping.
            has_failed = self._is_guarded and self._generators.were_used()
        except Exception as error:
            raise_if_from_handler(error)
            has_failed = True
        if has_failed:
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
            result = self._experiment.replicate(self._begin(piece, number) | {"replication": number}, rng)
        except (Exception, SystemExit) as error:
            if self._should_stop():  # A library may have turned the interruption into an error of its own.
                raise KeyboardInterrupt from None
            raise_if_from_handler(error)
            cause = f"{type(error).__name__}: {error}"
            if self._is_guarded and isinstance(error, ValueError) and ("read-only" in cause or "writable" in cause):
                cause += f" (an array of the cell is read-only if it is over {MAX_COPIED_BYTES // 2**20} MB)"
            if is_environment_error(error):
                notes = " ".join(getattr(error, "__notes__", ()))
                raise InputError(f"replicate() cannot run: {cause} {notes}".strip()) from error
            self._record_failure(row, cause, user_code_location(error))
        else:
            self._record_result(row, result)

    def _field_values(self, result: Any) -> dict[str, Any]:
        """Check what a replication returned, and give each value the type, shape and order of its field."""
        if not isinstance(result, Mapping) or result.keys() != self._fields.keys():
            returned = f"the fields {list(result)}" if isinstance(result, Mapping) else f"a {type(result).__name__}"
            raise InputError(f"replicate() returned {returned}, but must return a dict of {list(self._fields)}.")
        labels = self._batch.dimensions
        return {name: field_value("replicate", name, result[name], spec, labels) for name, spec in self._fields.items()}

    def _record_result(self, row: int, result: Any) -> None:
        for name, value in self._field_values(result).items():
            self._columns[name][row] = value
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

    def _count_warning(self, message: Any, category: type[Warning]) -> None:
        """Count a warning instead of printing it, and keep the first message of its class on one short line."""
        count, first = self._outcome.warnings.get(category.__name__, (0, None))
        self._outcome.warnings[category.__name__] = (count + 1, first or " ".join(str(message).split())[:200])


def run_batch(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool] = lambda: False) -> Outcome:
    """Run a batch in this process. Once `should_stop` returns True, return the replications that are finished."""
    renewed: set[str] = set()
    while True:
        try:
            return _Worker(experiment, batch, should_stop, renewed).run()
        except _CellChanged as change:  # Copying for every replication is slow, so it waits until it proves necessary.
            renewed |= change.args[0]
