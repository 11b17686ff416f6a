"""What a worker does: run some replications of one or more cells, and return arrays."""

import contextlib
import hashlib
import json
import os
import sys
import sysconfig
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, FAILED, FILL, Field
from almsim.schema.labels import Label, canonical
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.execution.heartbeat import Heartbeat
from almsim.study.experiment import BatchedExperiment, Cell, Experiment

# A replication is worth a remark after this many times the usual cost, and no sooner than these seconds.
OVERDUE_FACTOR, OVERDUE_SECONDS, OVERDUE_FIRST_SECONDS = 20, 10.0, 30.0
MAX_CAUSES = 5
# Replications that run together do so for about this long at most.
GROUP_SECONDS = 1.0
_NOT_THE_USERS = (sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[2]) + os.sep, "<frozen")


@dataclass(frozen=True, eq=False)
class Piece:
    """Replications of one cell. `name` holds its labels."""

    cell: Cell
    stream: tuple[int, ...]
    numbers: NDArray[np.int64]
    name: str = ""


@dataclass(frozen=True, eq=False)
class Batch:
    """After `seconds` it is cut short. `verdicts` holds the cause of failure of replications not to be run again."""

    pieces: Sequence[Piece]
    seed: int
    shapes: Mapping[str, tuple[int, ...]]
    seconds: float = float("inf")
    usual_seconds: float | None = None
    beacon: str | None = None
    isolated: bool = False
    time_limit: float | None = None
    verdicts: Mapping[tuple[int, int], str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(len(piece.numbers) for piece in self.pieces)

    @property
    def beacon_path(self) -> str | None:
        return self.beacon and os.path.join(tempfile.gettempdir(), self.beacon)


@dataclass(eq=False)
class Outcome:
    """`columns` covers the first replications of the batch: all of them, unless it was cut short.

    `failures` says for each cause where it first arose; `warnings` gives each kind's count and first message.
    """

    columns: dict[str, NDArray[Any]]
    piece_seconds: list[float] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, tuple[int, str]] = field(default_factory=dict)
    crashed: bool = False


def stream_key(settings: Mapping[str, Label]) -> tuple[int, ...]:
    """128 bits from the values that determine a sample. Their order has no say."""
    digest = hashlib.sha256(json.dumps(canonical(settings), sort_keys=True).encode()).digest()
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


def users_line(error: Exception) -> str:
    frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    for code, line in reversed(frames):
        if not code.co_filename.startswith(_NOT_THE_USERS) and f"-packages{os.sep}" not in code.co_filename:
            return f"{os.path.basename(code.co_filename)}, line {line}, in {code.co_name}"
    return ""


def is_the_machines_fault(error: Exception) -> bool:
    """Such an error says nothing about the sample, so the replication stays pending."""
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    in_cache = any(file.endswith(os.path.join("numba", "core", "caching.py")) for file in files)
    if in_cache:
        error.add_note("numba's cache of your own code is damaged: delete the __pycache__ folder beside it.")
    return in_cache or isinstance(error, MemoryError | ImportError | NotImplementedError | OSError)


@contextlib.contextmanager
def _clock_stopped_while_compiling(beacon: Heartbeat) -> Iterator[None]:
    event = sys.modules.get("numba.core.event")
    if event is None:
        yield
        return

    class Pause(event.Listener):  # type: ignore[name-defined]
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            beacon.set_clock(running=False)

        def on_end(self, _: Any) -> None:
            self.depth = max(self.depth - 1, 0)
            beacon.set_clock(running=not self.depth)

    with event.install_listener("numba:compiler_lock", Pause()):
        yield


class _Worker:
    def __init__(self, experiment: Experiment, batch: Batch, should_stop: Callable[[], bool]) -> None:
        self._experiment, self._batch, self._should_stop = experiment, batch, should_stop
        self._fields = {name: spec for name, spec in experiment.fields.items() if not spec.per_cell}
        self._columns = {
            name: np.full((batch.size, *batch.shapes[name]), FILL[spec.dtype], spec.dtype)
            for name, spec in self._fields.items()
        }
        self._status = np.zeros(batch.size, np.int8)
        self._outcome = Outcome({})
        # A crash or a timeout is laid on one replication, and a subclass's own `replicate` is never passed over.
        is_watched = batch.isolated or batch.time_limit or batch.verdicts
        may_group = type(experiment).replicate is BatchedExperiment.replicate and not is_watched
        self._max_group_size = (
            experiment.max_group_size if may_group and isinstance(experiment, BatchedExperiment) else 1
        )

    def _fail(self, row: int, cause: str, line: str = "") -> None:
        self._status[row] = FAILED
        if cause[:300] in self._outcome.failures or len(self._outcome.failures) >= MAX_CAUSES:
            return
        for piece in self._batch.pieces:
            if row < len(piece.numbers):
                place = f"{piece.name} replication={piece.numbers[row]}".strip()
                self._outcome.failures[cause[:300]] = f"{place}; {line}" if line else place
                return
            row -= len(piece.numbers)

    def _replicate(self, piece: Piece, number: int, row: int) -> None:
        rng = random_stream(self._batch.seed, piece.stream, number)
        try:
            result = self._experiment.replicate({**piece.cell, "replication": number}, rng)
        except (Exception, SystemExit) as error:
            if self._should_stop():  # A library may have turned the interruption into an error of its own.
                raise KeyboardInterrupt from None
            if isinstance(error, Exception) and is_the_machines_fault(error):
                notes = " ".join(getattr(error, "__notes__", ()))
                raise InputError(f"replicate() cannot run: {type(error).__name__}: {error} {notes}".strip()) from error
            self._fail(row, f"{type(error).__name__}: {error}", users_line(error))  # type: ignore[arg-type]
            return
        self._keep(result, row)

    def _replicate_group(self, piece: Piece, numbers: list[int], row: int) -> bool:
        """False if one of them failed, so that each must answer for itself."""
        assert isinstance(self._experiment, BatchedExperiment)
        rngs = {number: random_stream(self._batch.seed, piece.stream, number) for number in numbers}
        try:
            results = self._experiment.replicate_group(piece.cell, rngs)
        except Exception:
            return False
        for offset, result in enumerate(results):
            self._keep(result, row + offset)
        return True

    def _keep(self, result: Any, row: int) -> None:
        if not isinstance(result, Mapping) or result.keys() != self._fields.keys():
            returned = f"the fields {list(result)}" if isinstance(result, Mapping) else f"a {type(result).__name__}"
            raise InputError(f"replicate() returned {returned}, but must return a dict of {list(self._fields)}.")
        for name, spec in self._fields.items():
            _put(self._columns[name], row, name, spec, result[name])
        self._status[row] = DONE

    def _count(self, message: Any, category: type[Warning], *_: Any) -> None:
        count, first = self._outcome.warnings.get(category.__name__, (0, None))
        self._outcome.warnings[category.__name__] = count + 1, first or " ".join(str(message).split())[:200]

    def _run_some(self, position: int, numbers: list[int], row: int) -> None:
        piece, counted = self._batch.pieces[position], dict(self._outcome.warnings)
        if len(numbers) > 1 and self._replicate_group(piece, numbers, row):
            return
        self._outcome.warnings = counted
        for offset, number in enumerate(numbers):
            if (position, number) in self._batch.verdicts:
                self._fail(row + offset, self._batch.verdicts[position, number])
            else:
                self._replicate(piece, number, row + offset)

    def _loop(self, beacon: Heartbeat) -> None:
        batch, row = self._batch, 0
        now = time.perf_counter()
        deadline, usual, latest = now + batch.seconds, batch.usual_seconds, batch.usual_seconds
        for position, piece in enumerate(batch.pieces):
            beacon.enter(piece.name)
            self._outcome.piece_seconds.append(0.0)
            numbers, done = piece.numbers.tolist(), 0
            while done < len(numbers):
                if self._should_stop() or (row and now > deadline):
                    return
                size = min(max(int(GROUP_SECONDS / latest), 1), self._max_group_size) if latest else 1
                group = numbers[done : done + size]
                patience = OVERDUE_FIRST_SECONDS if usual is None else max(OVERDUE_SECONDS, OVERDUE_FACTOR * usual)
                beacon.begin(position, group[0], patience)
                self._run_some(position, group, row)
                began, now, row, done = now, time.perf_counter(), row + len(group), done + len(group)
                self._outcome.piece_seconds[-1] += now - began
                latest = (now - began) / len(group)
                usual = latest if usual is None else usual

    def run(self) -> Outcome:
        beacon = Heartbeat(self._batch.beacon_path)
        # A caller's "error" filter would otherwise turn into failures that workers do not have.
        with (
            contextlib.closing(beacon),
            _clock_stopped_while_compiling(beacon),
            warnings.catch_warnings(action="always"),
        ):
            warnings.showwarning = self._count  # type: ignore[assignment]
            try:
                self._loop(beacon)
            except KeyboardInterrupt:
                if not self._should_stop():
                    raise
        status, ran = self._status, np.count_nonzero(self._status)
        for name, spec in self._fields.items():
            if spec.dtype == "float64" and not spec.optional:
                has_nan = np.isnan(self._columns[name]).reshape(len(status), -1).any(axis=1)
                for row in np.flatnonzero((status == DONE) & has_nan).tolist():
                    self._fail(row, f"replicate() returned NaN for {name}")
        for name, spec in self._fields.items():
            self._columns[name][status == FAILED] = FILL[spec.dtype]
        columns = {**self._columns, NUMERICS_VARIABLE: np.full(len(status), NUMERICS, np.int8), "status": status}
        self._outcome.columns = {name: column[:ran] for name, column in columns.items()}
        return self._outcome


def run_batch(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool] = lambda: False) -> Outcome:
    return _Worker(experiment, batch, should_stop).run()
