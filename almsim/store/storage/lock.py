"""The lock that allows a store only one writer at a time.

A writer holds a claim: a file that only one process can create, and that names that process. This works wherever the
store is. In a folder, the writer takes the operating system's lock as well, since getting it proves at once that an
earlier claim from this host is dead. That lock cannot serve alone: some network file systems have none, or keep it
within each node.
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

from almsim._threads import waiting
from almsim.errors import StoreError
from almsim.store.encoding.root import ROOT
from almsim.store.storage.files import Files, ObjectFiles, sync_folder

# In a folder, LOCK carries the operating system's lock and CLAIM is the claim. In object storage, LOCK is the claim.
LOCK, CLAIM = "writer.lock", "writer.claim"
# A writer renews its claim in a folder every few seconds. One left for this long is taken to be dead.
LEASE_SECONDS = 600.0


class _Busy(StoreError):
    """Another writer holds the lock."""


class _PerhapsDead(_Busy):
    """The holder of the lock cannot be seen from here, and its claim never expires."""


def _claim_key(files: Files) -> str:
    return LOCK if isinstance(files, ObjectFiles) else CLAIM


@contextlib.contextmanager
def _system_lock(files: Files) -> Iterator[bool]:
    """Make the store's folder, and hold the operating system's lock in it. Yield False if there are no such locks."""
    if isinstance(files, ObjectFiles):
        yield False
        return
    with files.explaining_errors("write"):
        folder = Path(files.location)
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.resolve().parent)
        lock_file = Path(folder, LOCK).open("ab")  # noqa: SIM115
    with lock_file:
        yield _lock_file(lock_file.fileno(), files.location)


def _lock_file(descriptor: int, location: str) -> bool:
    """Lock an open file until it is closed. Return False if the system cannot, and raise if another process has."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise _Busy(f"Another run is writing {location}. Wait for it, or give another store.") from None
        return False
    return True


def _parse_claim(claim: bytes | None) -> dict[str, Any]:
    """Return the `host`, `pid` and start time (`began`) of a claim's holder, or nothing if it cannot be read."""
    try:
        return dict(json.loads(claim or b""))
    except (ValueError, TypeError):
        return {}


def _is_running(holder: dict[str, Any]) -> bool:
    """Decide whether a holder on this host is still running."""
    try:
        process = psutil.Process(holder["pid"])
        # A process that began at another time has merely been given the same id.
        is_same_process = abs(process.create_time() - holder.get("began", process.create_time())) < 5
        return bool(is_same_process and process.status() != psutil.STATUS_ZOMBIE)
    except (psutil.NoSuchProcess, KeyError, TypeError, ValueError):
        return False
    except psutil.AccessDenied:  # It is another user's.
        return True


def _is_dead(files: Files, holder: dict[str, Any], has_system_lock: bool) -> bool:
    """Decide whether the holder of a claim is known to be dead, so that the claim may be taken over."""
    if holder.get("host") == socket.gethostname():
        return has_system_lock or not _is_running(holder)
    if isinstance(files, ObjectFiles):
        return False  # A claim there is not renewed, so its age says nothing.
    with contextlib.suppress(OSError):
        Path(files.location, LOCK).touch()  # So that both times are by the file server's clock.
        age = Path(files.location, LOCK).stat().st_mtime - Path(files.location, CLAIM).stat().st_mtime
        if not holder:  # The claim is being written at this moment, or its writer died while writing it.
            time.sleep(1)
            return not _parse_claim(files.read(CLAIM))
        return age > LEASE_SECONDS
    return False


@contextlib.contextmanager
def _claimed(files: Files) -> Iterator[Callable[[], None]]:
    """Hold the claim, taking it over from a dead writer if need be, or raise `_Busy`. Yield a function to renew it."""
    key = _claim_key(files)
    this_process = {"host": socket.gethostname(), "pid": os.getpid(), "began": psutil.Process().create_time()}
    claim = json.dumps(this_process | {"token": uuid.uuid4().hex}).encode()

    def renew() -> None:
        if files.read(key) != claim:
            raise StoreError(f"This run no longer holds the lock on {files.location}, so it stopped writing.")
        if not isinstance(files, ObjectFiles):
            with files.explaining_errors("write"):
                os.utime(Path(files.location, key))

    with _system_lock(files) as has_system_lock:
        if not files.create(key, claim):
            other_claim = files.read(key)
            holder = _parse_claim(other_claim)
            # The claim is read again, in case a third process has taken it over meanwhile.
            if _is_dead(files, holder, has_system_lock) and files.read(key) == other_claim:
                files.remove([key])
            if not files.create(key, claim):
                is_unseen = isinstance(files, ObjectFiles) and holder.get("host") != socket.gethostname()
                raise (_PerhapsDead if is_unseen else _Busy)(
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
    """Hold the store's lock. If another writer has it, raise, or with `wait` try again until it is free.

    Yield a function that renews the lock, and that raises if the lock has been lost.
    The wait for a writer that may be dead ends once the store has not changed for LEASE_SECONDS.
    """
    last_state = None
    next_look = 0.0
    with contextlib.ExitStack() as stack:
        while True:
            try:
                renew = stack.enter_context(_claimed(files))
                break
            except _Busy as error:
                if not wait:
                    raise
                if isinstance(error, _PerhapsDead) and (now := time.monotonic()) >= next_look:
                    next_look = now + LEASE_SECONDS
                    if (state := (files.read(LOCK), files.read(ROOT))) == last_state:
                        raise
                    last_state = state
            with waiting():
                time.sleep(0.5)
        yield renew


def unlock(files: Files) -> str:
    """Remove a store's claim, unless its holder is seen to run on this host. Return a sentence on what was done."""
    claim = files.read(_claim_key(files))
    if claim is None:
        return f"{files.location} is not locked."
    holder = _parse_claim(claim)
    if holder.get("host") == socket.gethostname() and _is_running(holder):
        raise StoreError(f"Process {holder['pid']} on this machine is still writing {files.location}. Stop it instead.")
    files.remove([_claim_key(files)])
    return f"Removed the lock on {files.location}."
