"""Running a batch in a child process, so that a replication that crashes or hangs can be named and stored as failed.

The parent learns from the child's heartbeat which replication was running. It adds that one to the batch's known
failures, and runs the batch again in a new child. A healthy child is kept for the next batch.
"""

import contextlib
import functools
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing import Pipe
from typing import Any

from almsim.cluster import processes
from almsim.cluster.base import limit_to_one_thread, result_or_error
from almsim.cluster.pickling import dumps
from almsim.errors import AlmsimError, ClusterError
from almsim.study.execution import heartbeat
from almsim.study.execution.worker import Batch, Outcome, run_batch
from almsim.study.experiment import Experiment

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

IDLE_SECONDS = 20.0  # A child exits after this long without a batch.
# The first replication in a process may import libraries, so it gets this long on top of the time limit.
FIRST_GRACE_SECONDS = 5.0
# The exit statuses of a child that something else may have killed: a person, or the system when memory is short.
# On Windows the killer chooses the status: 1 for the Task Manager, 15 for psutil, and -1 for PowerShell.
if sys.platform == "win32":
    _EXTERNAL_KILLS = (1, 15, 0xFFFFFFFF)
else:
    _EXTERNAL_KILLS = (-signal.SIGKILL, -signal.SIGTERM)
_this_thread = threading.local()  # Each thread of a worker has its own `child`.


def serve(parent: int, descriptor: int) -> None:
    """Be the child: run each batch that arrives on the pipe, and send back its outcome or an error."""
    processes.prepare_to_run_replications(parent)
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
        return processes.describe_exit(self.exit_status)


@dataclass(frozen=True)
class _Timeout:
    """The replication in this row ran past the time limit, so the child was killed."""

    row: int


class _Child:
    """A child process that runs `serve`, and the pipe to it."""

    def __init__(self) -> None:
        self.connection, child_end = Pipe()
        with child_end:
            descriptor = child_end.fileno()
            try:
                self.process = processes.start_function(serve, os.getpid(), descriptor, **_passing_on(descriptor))
            except OSError as error:
                raise ClusterError(f"Cannot start a process for the replications: {error}.") from error


def _passing_on(descriptor: int) -> dict[str, Any]:
    """Return the options with which a new process inherits an end of a pipe, and no other process does."""
    if sys.platform == "win32":
        os.set_handle_inheritable(descriptor, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [descriptor]})}
    return {"pass_fds": [descriptor]}


def end_child() -> None:
    """Kill this thread's child process, if it has one."""
    if child := vars(_this_thread).pop("child", None):
        processes.end(child.process)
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
        must_begin_by = time.monotonic() + processes.START_SECONDS
        while not child.connection.poll(0.1):
            if child.process.poll() is not None and not child.connection.poll():
                raise EOFError  # A process that the replication started may keep the pipe open.
            if not batch.time_limit:
                continue
            if running := heartbeat.read(batch.heartbeat_name):
                must_begin_by = math.inf
                grace = FIRST_GRACE_SECONDS if is_new and running.row == 0 else 0
                if running.seconds > batch.time_limit + grace:
                    end_child()
                    return _Timeout(running.row)
            elif time.monotonic() > must_begin_by:
                raise ClusterError(f"A process for the replications began none in {processes.START_SECONDS:g} s.")
        result: Outcome | AlmsimError = child.connection.recv()
    except (EOFError, ConnectionError):
        running = heartbeat.read(batch.heartbeat_name)
        with contextlib.suppress(subprocess.TimeoutExpired):  # It may have closed the pipe and lived on.
            child.process.wait(10)
        end_child()
        return _Crash(running.row if running else None, child.process.returncode)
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
