"""How almsim compiles: one set of numba options and one on-disk cache."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder() -> str:
    # numba notices an edit to a function's own file but not to its callees', so the folder is
    # named after every file with compiled code. It lies outside the install, which may be read-only.
    digest = hashlib.sha256()
    for package in ("model", "estimation"):
        for source in sorted((Path(__file__).parent / package).glob("*.py")):
            digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("almsim")
    return str(Path(root) / digest.hexdigest()[:16])


def is_cold(function: Any) -> bool:
    """Whether `function` has yet to be compiled for this install and this Python."""
    index = f"*.{function.__name__}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbi"
    folder = function.stats.cache_path
    return not (function.signatures or (folder and any(Path(folder).glob(index))))


def compiled(function: Function) -> Function:
    """Compile without fast-math, so that results do not depend on the instruction set."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No writable cache anywhere: compile in every process.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = previous
