"""How almsim compiles: one set of numba options and one on-disk cache."""

import contextlib
import hashlib
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder() -> str:
    # numba notices an edit to a function's own file but not to its callees', so the folder is
    # named after every file with compiled code. It lies outside the install, which may be read-only.
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for package in ("model", "estimation"):
        for source in sorted((Path(__file__).parent / package).glob("*.py")):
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


class _Cache(caching.FunctionCache):
    """A cache that cannot be read is rebuilt, and one that cannot be written is done without."""

    _impl_class = _Checked

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def is_cold(function: Any) -> bool:
    """Whether `function` has yet to be compiled for this install and this Python."""
    index = f"*.{function.__name__}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbi"
    folder = function.stats.cache_path
    return not (function.signatures or (folder and any(Path(folder).glob(index))))


def compiled(function: Function) -> Function:
    """Compile without fast-math, so that results do not depend on the instruction set."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        with contextlib.suppress(RuntimeError):  # No writable cache anywhere: compile in every process.
            dispatcher._cache = _Cache(function)
    finally:
        config.CACHE_DIR = previous
    return cast(Function, dispatcher)
