"""How almsim compiles: one set of numba options, and no import of numba until compiled code is called."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Deferred:
    """Stands in for numba's dispatcher, in Python and in compiled callers."""

    def __init__(self, function: Callable[..., Any], is_inner: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._is_inner = function, is_inner

    @functools.cached_property
    def dispatcher(self) -> Any:
        import numba

        from almsim._jit_cache import attach_cache

        options: Any = {"no_cpython_wrapper": True, "_nrt": False} if self._is_inner else {"nogil": True}
        options |= {"no_cfunc_wrapper": True, "error_model": "numpy"}
        made = numba.njit(**options)(self._function)
        if not self._is_inner:
            attach_cache(made)
        return made

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__qualname__


def compiled(function: Function) -> Function:
    """Compile without fast-math, so that results do not depend on the instruction set."""
    return cast(Function, _Deferred(function, is_inner=False))


def inner(function: Function) -> Function:
    """For compiled callers only. It cannot allocate, and in return it compiles sooner."""
    return cast(Function, _Deferred(function, is_inner=True))


def is_cold(function: Any) -> bool:
    """Whether `function` has yet to be compiled for this install and this Python."""
    index = f"*.{function.__name__}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbi"
    folder = function.dispatcher.stats.cache_path
    return not (function.dispatcher.signatures or (folder and any(Path(folder).glob(index))))
