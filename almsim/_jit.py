"""The decorators that compile functions with numba.

They give every compiled function the same options. They also put off importing numba, which is slow, until compiled
code is first called, so that a command that only reads a store never imports it.
"""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from almsim._threads import shared

Function = TypeVar("Function", bound=Callable[..., Any])
# The packages that hold compiled functions, or constants that those read. A test keeps this list complete.
COMPILED_PACKAGES = ("alm", "estimation", "models")


@shared
@contextlib.contextmanager
def _compiling_enabled() -> Iterator[None]:
    """Compile even under NUMBA_DISABLE_JIT=1, which then affects only the user's own functions.

    The estimator's vector instructions do not exist in Python.
    """
    import numba

    config: Any = numba.config
    was_disabled = config.DISABLE_JIT
    config.DISABLE_JIT = 0
    try:
        yield
    finally:
        config.DISABLE_JIT = was_disabled


class _LazyDispatcher:
    """Stands in for what `numba.njit` returns (a "dispatcher"), and creates the real one on first use."""

    def __init__(self, function: Callable[..., Any], is_inner: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._is_inner = is_inner

    @functools.cached_property
    def dispatcher(self) -> Any:
        """numba's own dispatcher, which compiles the function when it is called."""
        import numba

        from almsim._jit_cache import attach_cache

        # With NumPy's error model, a division by zero gives inf or NaN instead of raising.
        options: Any = {"no_cfunc_wrapper": True, "error_model": "numpy"}
        # An inner function needs no cache of its own, since its machine code becomes part of each caller's.
        options |= {"no_cpython_wrapper": True, "_nrt": False} if self._is_inner else {"nogil": True}
        with _compiling_enabled():
            dispatcher = numba.njit(**options)(self._function)
        if not self._is_inner:
            attach_cache(dispatcher)
            dispatcher.compile = _compiling_enabled()(dispatcher.compile)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """numba reads this when it compiles a function that calls this one."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        """Pickle by name, like a plain function."""
        return self._function.__qualname__


def compiled(function: Function) -> Function:
    """Compile a function on its first call, and cache the machine code on disk.

    There is no fast-math, so results do not depend on the processor's instruction set.
    """
    return cast(Function, _LazyDispatcher(function, is_inner=False))


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call.

    Python cannot call it, and it cannot allocate arrays. In return it takes less time to compile.
    """
    return cast(Function, _LazyDispatcher(function, is_inner=True))


def compiled_sources() -> list[Path]:
    """List the files in which an edit can change compiled code."""
    package = Path(__file__).parent
    patterns = ["_jit*.py", *(f"{name}/**/*.py" for name in COMPILED_PACKAGES)]
    return sorted(source for pattern in patterns for source in package.glob(pattern))


@functools.cache
def cache_folder() -> Path:
    """Return the folder of the on-disk cache. Its name is a checksum of every file with compiled code.

    numba alone notices an edit to a function's own file, but not to the files of the functions that it calls.
    The folder lies outside the install, which may be read-only.
    """
    from platformdirs import user_cache_dir

    digest = hashlib.sha256(b"".join(source.read_bytes() for source in compiled_sources()))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("almsim"), digest.hexdigest()[:16])


def is_missing_from_cache(name: str) -> bool:
    """Tell whether the cache has no compiled function of this name yet, but could get one.

    Asking numba would be surer, since the entry may be another processor's, but importing it is slow.
    """
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    index_files = f"*/*/*.{name}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    return os.access(cache_folder(), os.W_OK) and not any(cache_folder().glob(index_files))
