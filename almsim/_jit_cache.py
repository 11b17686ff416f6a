"""The on-disk cache of compiled code.

It extends numba's own cache in five ways:

- An edit to any file with compiled code starts a new cache, so stale machine code never runs.
- Each kind of processor has a cache of its own, since the nodes of a cluster often share a home folder.
- A damaged entry is noticed by its checksum, and compiled again.
- When several processes need the same function at once, one compiles it and the others wait and load it.
- Loading an entry does not import numba's compiler.
"""

import contextlib
import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import locket
import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from almsim._jit import cache_folder

# A process waits this long for another to compile what it needs. Then it compiles the function itself.
LOCK_TIMEOUT_SECONDS = 90.0


def _processor_folder(processor: str) -> str:
    """Return the part of the cache for one kind of processor and one version of numba.

    numba tells processors apart, but numbers their files in one sequence, so two that save at once can swap their code.
    """
    return str(cache_folder() / hashlib.sha256(f"{processor} {numba.__version__}".encode()).hexdigest()[:8])


class _ChecksummedEntries(caching.CompileResultCacheImpl):
    """Stores each entry with a checksum, since garbled machine code could crash, or compute something else."""

    def reduce(self, result: Any) -> Any:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: Any) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached code is garbled")
        return super().rebuild(context, pickle.loads(data))


@contextlib.contextmanager
def _file_lock(path: Path) -> Iterator[None]:
    """Hold an exclusive lock on a file, waiting for it up to the timeout.

    The lock only saves work, so the body runs without it after the timeout, or where the system has no such locks.
    The system frees the lock of a process that dies.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, locket.LockError):
            stack.enter_context(locket.lock_file(path, timeout=LOCK_TIMEOUT_SECONDS))
        yield


class _Cache(caching.FunctionCache):
    """The cache of one function. numba calls `load_overload`, and after a miss it compiles and calls `save_overload`.

    A cache that cannot be read is rebuilt. If it cannot be written, the function still runs.
    """

    _impl_class = _ChecksummedEntries

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function_name = function.__name__
        # A miss takes a lock and leaves it here. `attach_cache` releases it when the compilation is over.
        self.held_locks = contextlib.ExitStack()

    def _lock(self, name: str) -> contextlib.AbstractContextManager[None]:
        return _file_lock(Path(self.cache_path, f"{name}.lock"))

    def _read(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or None if there is none. A damaged cache is emptied."""
        try:
            # numba's public `load_overload` first imports everything that compiling needs. Calling its private loader
            # instead saves 12% of a small run's time, and numba has no documented setting that does the same.
            rtsys.initialize(context)
            cached = self._load_overload(signature, context)
            # Where locks do not work, two processes may have saved different signatures under one name.
            return cached if cached is None or cached.signature.args == tuple(signature) else None
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code. After a miss, wait for any process that is compiling it, and look again."""
        if (cached := self._read(signature, context)) is not None:
            return cached
        self.held_locks.enter_context(self._lock(f"{self._function_name}-{zlib.crc32(str(signature).encode()):x}"))
        return self._read(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        # A function's versions for different arguments are compiled side by side, but they share one index.
        with contextlib.suppress(Exception), self._lock(self._function_name):
            super().save_overload(signature, result)


def attach_cache(dispatcher: Any) -> None:
    """Make a numba dispatcher use this cache. numba's settings are left as they were, for the user's own code."""
    config: Any = numba.config
    previous_folder = config.CACHE_DIR
    config.CACHE_DIR = _processor_folder(repr(dispatcher.targetctx.codegen().magic_tuple()))
    try:
        function_cache = dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        return
    finally:
        config.CACHE_DIR = previous_folder
    numba_compile = dispatcher.compile

    def compile_and_unlock(signature: Any) -> Any:
        with function_cache.held_locks:
            return numba_compile(signature)

    dispatcher.compile = compile_and_unlock
