"""A small temporary file that says which replication is running, so that one that hangs or crashes can be named.

A process that aborts, or hangs in compiled code, cannot report anything itself. So a worker writes to its heartbeat
before each replication, and another process reads it: the scheduler, the parent of an isolated batch, or a watchdog.

The watchdog is this file, which `watchdog.py` runs as a script. To start at once, it imports nothing of almsim.
"""

import contextlib
import io
import math
import mmap
import os
import queue
import signal
import struct
import sys
import tempfile
import threading
import time
from typing import Any, NamedTuple

# The file holds the five numbers of `Running`, and then the name of the cell, padded with zeros.
_HEADER = struct.Struct("<ddqqq")
_FILE_SIZE = 512
# A replication is overdue after this many times the usual cost, but never before OVERDUE_SECONDS.
OVERDUE_FACTOR = 20
OVERDUE_SECONDS = 10.0
OVERDUE_FIRST_SECONDS = 30.0  # while the usual cost is unknown
# How long a replication that cannot be interrupted may hold up SIGTERM.
GRACE_SECONDS = 3.0


class Running(NamedTuple):
    """The replication that a heartbeat names."""

    began: float  # as `time.time()`, or 0 while numba compiles
    overdue_after: float  # the seconds after which the user is told that it may hang
    row: int  # within its batch
    number: int  # within its cell
    pid: int  # of the process that runs it
    cell: str

    @property
    def name(self) -> str:
        return f"Replication {self.number}" + (f" of {self.cell}" if self.cell else "")

    @property
    def seconds(self) -> float:
        """How long it has been running."""
        return time.time() - self.began if self.began else 0.0

    def overdue_message(self) -> str:
        return f"{self.name} has been running for {self.seconds:.0f} s. If it hangs, time_limit=SECONDS fails it."


def path_of(name: str) -> str:
    """Return the path of a heartbeat in this machine's temporary folder. An absolute path is returned unchanged."""
    return os.path.join(tempfile.gettempdir(), name)


class Heartbeat(contextlib.ExitStack):
    """The writer of a heartbeat file, which exists until the `with` block ends.

    The file is mapped into memory, so that writing it adds almost nothing to the cost of a replication.
    """

    def __init__(self, name: str) -> None:
        super().__init__()
        self.callback(remove, name)
        try:
            with open(path_of(name), "x+b", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.truncate(_FILE_SIZE)
                self._memory = mmap.mmap(file.fileno(), _FILE_SIZE)
        except OSError:  # The batch still runs, and writes to memory that no one reads.
            self._memory = mmap.mmap(-1, _FILE_SIZE)
        self.callback(self._memory.close)  # Windows cannot delete a file that is mapped.
        if numba_events := sys.modules.get("numba.core.event"):
            self._pause_clock_while_compiling(numba_events)

    def set_cell(self, name: str) -> None:
        """Record the cell of the replications that follow."""
        length = _FILE_SIZE - _HEADER.size
        self._memory[_HEADER.size :] = name.encode(errors="replace")[:length].ljust(length, b"\0")

    def set_replication(self, row: int, number: int, usual_seconds: float | None) -> None:
        """Record that a replication begins now. `usual_seconds` is what one usually takes, if that is known."""
        overdue_after = max(OVERDUE_SECONDS, OVERDUE_FACTOR * usual_seconds) if usual_seconds else OVERDUE_FIRST_SECONDS
        _HEADER.pack_into(self._memory, 0, time.time(), overdue_after, row, number, os.getpid())

    def _pause_clock_while_compiling(self, numba_events: Any) -> None:
        """Stop the replication's clock while numba compiles, and then restart it, so that compiling is no hang."""

        def set_clock(began: float) -> None:
            with contextlib.suppress(TypeError, ValueError):  # Another thread may compile just as this file is closed.
                struct.pack_into("<d", self._memory, 0, began)

        class Listener(numba_events.Listener):
            depth = 0  # Compilations nest, when one function calls another.

            def on_start(self, _: Any) -> None:
                self.depth += 1
                set_clock(0.0)

            def on_end(self, _: Any) -> None:
                self.depth = max(self.depth - 1, 0)
                set_clock(0.0 if self.depth else time.time())

        self.enter_context(numba_events.install_listener("numba:compiler_lock", Listener()))


def remove(name: str) -> None:
    """Delete a heartbeat file, if it is on this machine."""
    for _ in range(100):
        try:
            os.unlink(path_of(name))
            return
        except PermissionError:  # On Windows, while another process reads it.
            time.sleep(0.01)
        except OSError:
            return


def read(name: str) -> Running | None:
    """Return the running replication, or None if the file is not on this machine or no replication has begun."""
    try:
        with open(path_of(name), "rb") as file:
            data = file.read(_FILE_SIZE)
        began, overdue_after, row, number, pid = _HEADER.unpack_from(data)
    except (OSError, struct.error):
        return None
    cell = "".join(char for char in data[_HEADER.size :].decode(errors="replace") if char.isprintable())
    return Running(began, overdue_after, row, number, pid, cell) if overdue_after else None


def read_all(names: list[str]) -> list[Running]:
    """Return the running replications of those heartbeats that are on this machine."""
    return [running for running in map(read, names) if running]


def _watch(path: str, driver_pid: int, report_overdue: bool) -> None:
    """Be the watchdog: name a replication that is overdue or has crashed, and kill a driver that ignores SIGTERM.

    Standard input closes when the driver dies. If almsim is the program, it also delivers the numbers of its signals.
    """
    last_reported = None
    kill_times: dict[str, float] = {}  # for the replication that was running when SIGTERM came, by its name
    received: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def receive() -> None:
        while data := os.read(sys.stdin.fileno(), 64):
            received.put(data)
        received.put(b"")

    threading.Thread(target=receive, daemon=True).start()  # Windows cannot wait for a pipe with a timeout.
    while True:
        try:
            signals = received.get(timeout=0.5)
        except queue.Empty:
            signals = None
        running = read(path)
        if signals == b"":
            break
        if running is None:
            continue
        if signals and signal.SIGTERM in signals:
            kill_times = {running.name: time.monotonic() + GRACE_SECONDS}
        if sys.platform != "win32" and time.monotonic() > kill_times.get(running.name, math.inf):
            os.kill(driver_pid, signal.SIGKILL)
            kill_times = {}
        if report_overdue and running.seconds > running.overdue_after and running.name != last_reported:
            last_reported = running.name
            print(running.overdue_message(), flush=True)
    if running and running.pid != driver_pid:  # In compiled code, an isolated batch cannot see that it is an orphan.
        with contextlib.suppress(OSError):
            os.kill(running.pid, signal.SIGTERM)
    elif running:
        advice = "If it is to blame, cluster=local or time_limit=SECONDS stores it as failed and goes on."
        print(f"{running.name} was running when the process died. {advice}", file=sys.stderr)
    remove(path)


if __name__ == "__main__":
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=sys.argv[4], errors="backslashreplace")
    _watch(path=sys.argv[1], driver_pid=int(sys.argv[2]), report_overdue=sys.argv[3] == "1")
