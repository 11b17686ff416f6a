"""Running a batch in a child process, so that a replication that crashes or hangs can be named and stored as failed.

The parent learns from the child's heartbeat which replication was running. It adds that one to the batch's known
failures, and runs the batch again in a new child. A healthy child is kept for the next batch.
"""

import contextlib
import ctypes
import functools
import pickle
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from almsim.cluster.base import limit_to_one_thread, result_or_error
from almsim.cluster.pickling import dumps
from almsim.errors import AlmsimError, ClusterError
from almsim.study.execution import heartbeat
from almsim.study.execution.worker import Batch, Outcome, run_batch
from almsim.study.experiment import Experiment

IDLE_SECONDS = 20.0  # A child exits after this long without a batch.
# The first replication in a process may import libraries, so it gets this long on top of the time limit.
FIRST_GRACE_SECONDS = 5.0
# The exit statuses of a child that something else may have killed: a person, or the system when memory is short.
_EXTERNAL_KILLS = (-signal.SIGKILL, -signal.SIGTERM) if sys.platform != "win32" else ()
_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
_this_thread = threading.local()  # Each thread of a worker has its own `child`.


def serve(descriptor: int) -> None:
    """Be the child: run each batch that arrives on the pipe, and send back its outcome or an error."""
    # prctl(PR_SET_PDEATHSIG) makes Linux kill the child when its parent dies, even inside compiled code.
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    connection = Connection(descriptor)
    load_experiment = functools.lru_cache(maxsize=1)(pickle.loads)

    def run(pickled_experiment: bytes, pickled_batch: bytes) -> Outcome:
        experiment = load_experiment(pickled_experiment)
        limit_to_one_thread()
        return run_batch(experiment, pickle.loads(pickled_batch))

    with contextlib.suppress(EOFError, BrokenPipeError):
        while connection.poll(IDLE_SECONDS):
            connection.send(result_or_error(functools.partial(run, *connection.recv())))


@dataclass(frozen=True)
class _Crash:
    """The child died before it had finished a batch."""

    row: int | None  # of the replication that was running, if any was
    exit_status: int  # negative for a signal

    def __str__(self) -> str:
        with contextlib.suppress(ValueError):
            return signal.Signals(-self.exit_status).name
        return f"exit status {self.exit_status}"


@dataclass(frozen=True)
class _Timeout:
    """The replication in this row ran past the time limit, so the child was killed."""

    row: int


class _Child:
    """A child process that runs `serve`, and the pipe to it."""

    def __init__(self) -> None:
        self.connection, child_end = Pipe()
        with child_end:
            command = [sys.executable, "-c", _BOOT, str(child_end.fileno()), *map(str, sys.path)]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[child_end.fileno()], start_new_session=True
            )


def end_child() -> None:
    """Kill this thread's child process, if it has one."""
    if child := vars(_this_thread).pop("child", None):
        child.process.kill()
        child.process.wait()
        child.connection.close()


def _run_in_child(pickled_experiment: bytes, batch: Batch) -> Outcome | _Crash | _Timeout:
    """Try once to run the batch in this thread's child, which is started if need be."""
    is_new = not hasattr(_this_thread, "child") or _this_thread.child.process.poll() is not None
    if is_new:
        end_child()
        _this_thread.child = _Child()
    child = _this_thread.child
    try:
        child.connection.send((pickled_experiment, dumps(batch)))
        while not child.connection.poll(0.1):
            if batch.time_limit and (running := heartbeat.read(batch.heartbeat_name)):
                grace = FIRST_GRACE_SECONDS if is_new and running.row == 0 else 0
                if running.seconds > batch.time_limit + grace:
                    end_child()
                    return _Timeout(running.row)
        result: Outcome | AlmsimError = child.connection.recv()
    except (EOFError, ConnectionError):
        running = heartbeat.read(batch.heartbeat_name)
        return _Crash(running.row if running else None, child.process.wait())
    except BaseException:
        end_child()
        raise
    finally:
        heartbeat.remove(batch.heartbeat_name)
    if isinstance(result, AlmsimError):
        raise result
    return result


def run_isolated(experiment: Experiment, batch: Batch) -> Outcome:
    """Run a batch in a child process. Replications that crash it, or run past the time limit, are failures."""
    try:
        pickled_experiment = dumps(experiment)
    except (pickle.PicklingError, TypeError) as error:
        message = f"time_limit runs the experiment in another process, to which it cannot be sent: {error}."
        raise ClusterError(message) from error
    timed_out: dict[int, str] = {}  # the cause of each row's failure
    crashed: dict[int, str] = {}
    deaths: Counter[int | None] = Counter()
    while True:
        result = _run_in_child(pickled_experiment, replace(batch, known_failures=timed_out | crashed))
        if isinstance(result, Outcome):
            return replace(result, needs_isolation=bool(crashed))
        deaths[result.row] += 1
        if isinstance(result, _Timeout):
            timed_out[result.row] = f"it ran past time_limit={batch.time_limit:g} s"
        elif result.row is None:
            if deaths[None] > 2:
                raise ClusterError(f"A process for the replications dies before it runs any ({result}).")
        # A replication is blamed for a kill that may have come from outside only if it happens a second time.
        elif result.exit_status not in _EXTERNAL_KILLS or deaths[result.row] > 1:
            crashed[result.row] = f"it killed its process ({result})"


def run_task(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool]) -> Outcome:
    """Run a batch, in a child process if it asks for one. This is the task that the scheduler gives an executor."""
    if batch.isolated:
        return run_isolated(experiment, batch)
    outcome = run_batch(experiment, batch, should_stop)
    if outcome.needs_isolation:  # It drew from global generators that another thread was seeding.
        return replace(run_isolated(experiment, replace(batch, isolated=True)), needs_isolation=True)
    return outcome
