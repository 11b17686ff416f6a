"""The on-disk cache of compiled code."""

import contextlib
import hashlib
import os
import pickle
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys
from platformdirs import user_cache_dir

# A process waits this long for another to compile what it needs.
PATIENCE_SECONDS = 90.0


# The packages that hold compiled functions, or constants that those read. A test keeps this list complete.
COMPILED_PACKAGES = ("alm", "estimation", "models")


def compiled_sources() -> list[Path]:
    """List the files in which an edit can change compiled code."""
    package = Path(__file__).parent
    patterns = ["_jit*.py", *(f"{name}/**/*.py" for name in COMPILED_PACKAGES)]
    return sorted(source for pattern in patterns for source in package.glob(pattern))


@cache
def _cache_folder() -> str:
    # numba notices an edit to a function's own file but not to its callees', so the folder is
    # named after every file with compiled code. It lies outside the install, which may be read-only.
    digest = hashlib.sha256()
    for source in compiled_sources():
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("almsim")
    return str(Path(root) / digest.hexdigest()[:16])


class _Checked(caching.CompileResultCacheImpl):
    """Garbled machine code could crash, or compute something else."""

    def reduce(self, result: Any) -> Any:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: Any) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached code is garbled")
        return super().rebuild(context, pickle.loads(data))


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    """The system frees the lock of a process that dies. Where there are no locks, nobody waits."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                file, deadline = stack.enter_context(path.open("a")), time.monotonic() + PATIENCE_SECONDS
                while time.monotonic() < deadline:
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.05)
        yield


class _Cache(caching.FunctionCache):
    """A cache that cannot be read is rebuilt, and one that cannot be written is done without.

    Of the processes that miss the same function at once, one compiles it, and the others load it then.
    """

    _impl_class = _Checked

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function_name, self.turns = function.__name__, contextlib.ExitStack()

    def _read(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own loading first imports all that compiling needs, which takes a second.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._read(signature, context)) is not None:
            return found
        processor = zlib.crc32(repr(context.codegen().magic_tuple()).encode())
        self.turns.enter_context(_turn(Path(self.cache_path, f"{self._function_name}-{processor:x}.lock")))
        return self._read(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def attach_cache(dispatcher: Any) -> None:
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        own = dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:  # No writable cache anywhere: compile in every process.
        return
    finally:
        config.CACHE_DIR = previous
    compile_now = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with own.turns:
            return compile_now(signature)

    dispatcher.compile = compile_in_turn
