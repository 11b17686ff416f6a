"""A small file that says which replication is running, for whoever must know when it hangs or crashes.

Run as a script, this watches a serial run from outside. It imports nothing of almsim, so that it starts at once.
"""

import contextlib
import mmap
import os
import select
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

_SIGNAL, _SIZE = struct.Struct("<ddqq"), 512
# How long a replication that cannot be interrupted may hold up SIGTERM.
GRACE_SECONDS = 3.0


class Running(NamedTuple):
    """`began` is 0 while code compiles. After `patience` seconds the replication is worth a remark."""

    began: float
    patience: float
    piece: int
    number: int
    cell: str

    @property
    def name(self) -> str:
        return f"Replication {self.number}" + (f" of {self.cell}" if self.cell else "")

    @property
    def seconds(self) -> float:
        return time.time() - self.began if self.began else 0.0

    def remark(self) -> str:
        return f"{self.name} has been running for {self.seconds:.0f} s. If it hangs, time_limit=SECONDS fails it."


class Heartbeat:
    """Without a `path`, or where it cannot be written, it signals to no one."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._memory = mmap.mmap(-1, _SIZE)
        with contextlib.suppress(OSError):
            if path:
                with open(path, "x+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                    file.truncate(_SIZE)
                    self._memory = mmap.mmap(file.fileno(), _SIZE)

    def enter(self, cell: str) -> None:
        room = _SIZE - _SIGNAL.size
        self._memory[_SIGNAL.size :] = cell.encode(errors="replace")[:room].ljust(room, b"\0")

    def begin(self, piece: int, number: int, patience: float) -> None:
        _SIGNAL.pack_into(self._memory, 0, time.time(), patience, piece, number)

    def set_clock(self, running: bool) -> None:
        struct.pack_into("<d", self._memory, 0, time.time() if running else 0.0)

    def close(self) -> None:
        remove(self._path)


def remove(path: str | None) -> None:
    with contextlib.suppress(OSError, TypeError):
        os.unlink(path)  # type: ignore[arg-type]


def read(path: str) -> Running | None:
    try:
        with open(path, "rb") as file:
            data = file.read(_SIZE)
        began, patience, piece, number = _SIGNAL.unpack_from(data)
    except (OSError, struct.error):
        return None
    cell = "".join(char for char in data[_SIGNAL.size :].decode(errors="replace") if char.isprintable())
    return Running(began, patience, piece, number, cell) if patience else None


@contextlib.contextmanager
def watched(path: str, talkative: bool) -> Iterator[None]:
    """A process that hangs in compiled code, or aborts, can say nothing itself. Its watcher can."""
    if sys.platform == "win32":
        yield
        return
    command = [sys.executable, "-I", "-S", __file__, path, str(os.getpid()), str(int(talkative))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watcher:
        assert watcher.stdin is not None
        os.set_blocking(watcher.stdin.fileno(), False)
        is_main = threading.current_thread() is threading.main_thread()
        # Python passes the numbers of signals on at once, even while it cannot handle them.
        previous = signal.set_wakeup_fd(watcher.stdin.fileno()) if is_main else None
        try:
            yield
        finally:
            if previous is not None:
                signal.set_wakeup_fd(previous)
            watcher.kill()


def _watch(path: str, driver: int, talkative: bool) -> None:
    told, stuck_at, deadline = None, None, float("inf")
    while True:
        ready, _, _ = select.select([0], [], [], 0.5)
        signals, running = os.read(0, 64) if ready else None, read(path)
        if signals == b"":
            if running:
                advice = "If it is to blame, cluster=local or time_limit=SECONDS stores it as failed and goes on."
                print(f"{running.name} was running when the process died. {advice}", file=sys.stderr)
            remove(path)
            return
        if signals and signal.SIGTERM in signals and running:
            stuck_at, deadline = running[2:], time.monotonic() + GRACE_SECONDS
        if running and running[2:] == stuck_at and time.monotonic() > deadline:
            os.kill(driver, signal.SIGKILL)
            stuck_at = None
        if talkative and running and running.seconds > running.patience and running[2:] != told:
            told = running[2:]
            print(running.remark(), flush=True)


if __name__ == "__main__":
    _watch(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "1")
