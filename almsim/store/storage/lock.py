"""One writer a store.

The claim, a file that only one can create, holds wherever the store is. On a local disk the operating system's lock
is taken as well, since it proves at once that an earlier claim from this host is dead. It cannot serve alone: some
network file systems have none, or keep it within each node.
"""

import contextlib
import errno
import json
import os
import socket
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil

from almsim.errors import StoreError
from almsim.store.storage.files import Files, ObjectFiles, sync_folder

LOCK, CLAIM = "writer.lock", "writer.claim"
# A writer renews its claim in a folder every few seconds. One left for this long is taken to be dead.
LEASE_SECONDS = 600.0


class _Busy(StoreError):
    pass


def _claim_key(files: Files) -> str:
    return LOCK if isinstance(files, ObjectFiles) else CLAIM


@contextlib.contextmanager
def _system_lock(files: Files) -> Iterator[bool]:
    """Yields whether the file system has such locks."""
    if isinstance(files, ObjectFiles):
        yield False
        return
    with files.explained("write"):
        folder = Path(files.location)
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.resolve().parent)
        marker = Path(folder, LOCK).open("ab")  # noqa: SIM115
    with marker:
        is_held = False
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(marker.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_held = True
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise _Busy(
                        f"Another run is writing {files.location}. Wait for it, or give another store."
                    ) from None
        yield is_held


def _holder(data: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(data or b""))
    except (ValueError, TypeError):
        return {}


def _is_running_here(holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        is_the_same = abs(process.create_time() - holder.get("began", process.create_time())) < 5
        return bool(is_the_same and process.status() != psutil.STATUS_ZOMBIE)
    except (psutil.NoSuchProcess, KeyError, TypeError, ValueError):
        return False


def _is_dead(files: Files, holder: dict[str, Any], has_system_lock: bool) -> bool:
    if holder.get("host") == socket.gethostname():
        return has_system_lock or not _is_running_here(holder)
    if isinstance(files, ObjectFiles):
        return False
    with contextlib.suppress(OSError):
        Path(files.location, LOCK).touch()  # So that both times are by the file server's clock.
        now, renewed = (Path(files.location, name).stat().st_mtime for name in (LOCK, CLAIM))
        if not holder:  # Its writer is writing it at this moment, or died then.
            time.sleep(1)
            return not _holder(files.read(CLAIM))
        return now - renewed > LEASE_SECONDS
    return False


@contextlib.contextmanager
def _claimed(files: Files) -> Iterator[Callable[[], None]]:
    own = {"host": socket.gethostname(), "pid": os.getpid(), "began": psutil.Process().create_time()}
    key, claim = _claim_key(files), json.dumps(own | {"token": uuid.uuid4().hex}).encode()

    def renew() -> None:
        if files.read(key) != claim:
            raise StoreError(f"This run no longer holds the lock on {files.location}, so it stopped writing.")
        if not isinstance(files, ObjectFiles):
            with files.explained("write"):
                os.utime(Path(files.location, key))

    with _system_lock(files) as has_system_lock:
        if not files.create(key, claim):
            earlier = files.read(key)
            holder = _holder(earlier)
            if _is_dead(files, holder, has_system_lock) and files.read(key) == earlier:
                files.remove([key])
            if not files.create(key, claim):
                raise _Busy(
                    f"Another run (process {holder.get('pid')} on {holder.get('host')}) is writing {files.location}. "
                    f"If it is dead: python -m almsim unlock {files.location}"
                )
        try:
            yield renew
        finally:
            with contextlib.suppress(StoreError):
                if files.read(key) == claim:
                    files.remove([key])


@contextlib.contextmanager
def writer_lock(files: Files, wait: bool = False) -> Iterator[Callable[[], None]]:
    """Hold the lock; with `wait`, once it is free. Yields a function that renews it, and raises if it has been lost."""
    with contextlib.ExitStack() as stack:
        while True:
            try:
                renew = stack.enter_context(_claimed(files))
                break
            except _Busy:
                if not wait:
                    raise
                time.sleep(0.5)
        yield renew


def unlock(files: Files) -> str:
    data = files.read(_claim_key(files))
    if data is None:
        return f"{files.location} is not locked."
    holder = _holder(data)
    if holder.get("host") == socket.gethostname() and _is_running_here(holder):
        raise StoreError(f"Process {holder['pid']} on this machine is still writing {files.location}. Stop it instead.")
    files.remove([_claim_key(files)])
    return f"Removed the lock on {files.location}."
