"""Running a batch in a process of its own, so that a replication that crashes or hangs can be named and failed."""

import contextlib
import ctypes
import pickle
import signal
import subprocess
import sys
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import cloudpickle

from almsim.cluster.base import one_thread
from almsim.errors import AlmsimError, ClusterError
from almsim.study.execution import heartbeat as beacon
from almsim.study.execution.worker import Batch, Outcome, run_batch
from almsim.study.experiment import Experiment

IDLE_SECONDS = 20.0
# The first replication in a process may import libraries, which is no fault of its sample.
FIRST_GRACE_SECONDS = 5.0
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM) if sys.platform != "win32" else ()
_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
_own = threading.local()


def serve(descriptor: int) -> None:
    """The child's loop."""
    with contextlib.suppress(OSError, AttributeError):  # On Linux it dies with its parent, even inside compiled code.
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    connection, experiment, known = Connection(descriptor), None, None
    with contextlib.suppress(EOFError, BrokenPipeError):
        while connection.poll(IDLE_SECONDS):
            code, work = connection.recv()
            try:
                if code != known:
                    experiment, known = pickle.loads(code), code
                assert experiment is not None
                with one_thread():
                    connection.send(run_batch(experiment, pickle.loads(work)))
            except ImportError as error:
                connection.send(ClusterError(f"A worker lacks a module that the experiment needs: {error}."))
            except AlmsimError as error:
                connection.send(error)


class _Child:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-c", _BOOT, str(theirs.fileno()), *map(str, sys.path)]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], start_new_session=True
            )
        self.is_new = True

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


def end_child() -> None:
    if child := vars(_own).pop("child", None):
        child.end()


def _attempt(code: bytes, batch: Batch) -> Outcome | tuple[beacon.Running | None, int | None]:
    """The outcome; or what was running, with the child's exit status, which is None if its time ran out."""
    if not hasattr(_own, "child") or _own.child.process.poll() is not None:
        end_child()
        _own.child = _Child()
    child, path = _own.child, str(batch.beacon_path)
    first = (0, int(batch.pieces[0].numbers[0])) if child.is_new else None
    child.is_new = False
    try:
        child.connection.send((code, cloudpickle.dumps(batch)))
        while not child.connection.poll(0.1):
            running = beacon.read(path) if batch.time_limit else None
            grace = FIRST_GRACE_SECONDS if running and (running.piece, running.number) == first else 0
            if running and batch.time_limit and running.seconds > batch.time_limit + grace:
                end_child()
                return running, None
        result: Outcome | AlmsimError = child.connection.recv()
    except (EOFError, ConnectionError):
        return beacon.read(path), child.process.wait()
    except BaseException:
        end_child()
        raise
    finally:
        beacon.remove(path)
    if isinstance(result, AlmsimError):
        raise result
    return result


def _ending(status: int) -> str:
    with contextlib.suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status {status}"


def run_isolated(experiment: Experiment, batch: Batch) -> Outcome:
    try:
        code = cloudpickle.dumps(experiment)
    except (pickle.PicklingError, TypeError) as error:
        raise ClusterError(
            f"time_limit runs the experiment in another process, to which it cannot be sent: {error}."
        ) from error
    batch = replace(batch, beacon=batch.beacon or f"almsim-{uuid.uuid4().hex}")
    deaths: Counter[tuple[int, int] | None] = Counter()
    while not isinstance(result := _attempt(code, batch), Outcome):
        running, status = result
        place = running and (running.piece, running.number)
        deaths[place] += 1
        if place is None and deaths[place] > 2:
            raise ClusterError(f"A process for the replications dies before it runs any ({_ending(status or 0)}).")
        # One kill may have come from a person, or from a lack of memory for which others are to blame.
        if place is not None and (status not in _FROM_OUTSIDE or deaths[place] > 1):
            late = f"it ran past time_limit={batch.time_limit or 0:g} s"
            cause = late if status is None else f"it killed its process ({_ending(status)})"
            batch = replace(batch, verdicts={**batch.verdicts, place: cause})
    result.crashed = any(cause.startswith("it killed") for cause in batch.verdicts.values())
    return result


def run_anyhow(experiment: Experiment, batch: Batch, should_stop: Callable[[], bool]) -> Outcome:
    """What an executor runs."""
    if batch.isolated or batch.time_limit:
        return run_isolated(experiment, batch)
    return run_batch(experiment, batch, should_stop)
