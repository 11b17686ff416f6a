"""One writer a store."""

import contextlib
import json
import os
import socket
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock
import psutil

from almsim.errors import StoreError
from almsim.store.files import Files, ObjectFiles

LOCK = "writer.lock"


@contextlib.contextmanager
def writer_lock(files: Files, wait: bool = False) -> Iterator[Callable[[], None]]:
    """Hold the lock, after a `wait` for a local one if asked. Yields a function that raises if it has been lost."""
    if isinstance(files, ObjectFiles):
        with _object_lock(files) as verify:
            yield verify
        return
    # The operating system releases this lock when its holder dies.
    lock = filelock.FileLock(Path(files.location, LOCK), timeout=-1 if wait else 0)
    with files.explained("write"):
        Path(files.location).mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StoreError(f"Another run is writing {files.location}. Wait for it, or give another store.") from None
    try:
        yield lambda: None
    finally:
        lock.release()


def _is_dead(holder: dict[str, object]) -> bool:
    pid = holder.get("pid")
    return holder.get("host") == socket.gethostname() and isinstance(pid, int) and not psutil.pid_exists(pid)


@contextlib.contextmanager
def _object_lock(files: ObjectFiles) -> Iterator[Callable[[], None]]:
    claim = json.dumps({"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex}).encode()
    if not files.create(LOCK, claim):
        holder = json.loads(files.read(LOCK) or "{}")
        if _is_dead(holder):
            files.remove([LOCK])
        if not files.create(LOCK, claim):
            raise StoreError(
                f"Another run (process {holder.get('pid')} on {holder.get('host')}) is writing {files.location}. "
                f"If it is dead: python -m almsim unlock {files.location}"
            )

    def verify() -> None:
        if files.read(LOCK) != claim:
            raise StoreError(f"This run no longer holds the lock on {files.location}, so it stopped writing.")

    try:
        yield verify
    finally:
        if files.read(LOCK) == claim:
            files.remove([LOCK])


def unlock(files: Files) -> str:
    if not isinstance(files, ObjectFiles):
        return "A local store needs no unlocking: its lock ends with the process that holds it."
    held = files.read(LOCK) is not None
    files.remove([LOCK])
    return f"Removed the lock on {files.location}." if held else f"{files.location} is not locked."
