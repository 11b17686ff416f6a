"""Keeping freed memory during a batch.

Dask tells glibc to give all freed memory back to the system at once, so every array of a sample's length then costs
page faults.
"""

import contextlib
import ctypes
import os
from collections.abc import Iterator

# glibc's numbers for two settings of mallopt.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_DEFAULT_MMAP_BYTES = 2**17
KEPT_BYTES = 2**25


def _set(trim: int, mmap: int) -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):  # Not glibc.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, trim)
        mallopt(_MMAP_THRESHOLD, mmap)


@contextlib.contextmanager
def freed_memory_kept() -> Iterator[None]:
    """The worker may be the user's own, so it gets its settings back."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdecimal() or "MALLOC_MMAP_THRESHOLD_" in os.environ:
        yield
        return
    _set(KEPT_BYTES, KEPT_BYTES // 2)
    try:
        yield
    finally:
        _set(int(trim), _DEFAULT_MMAP_BYTES)
