"""Leaving the program that calls almsim as it was."""

import contextlib
import warnings
from collections.abc import Iterator

from almsim._threads import shared, turn

# Libraries add filters when they are imported, and change them for a moment in Dask's threads as well as in ours.
_warning_filters_kept = shared(warnings.catch_warnings)


@contextlib.contextmanager
def as_guest() -> Iterator[None]:
    """Take turns with other threads that call almsim, and restore the warning filters afterwards."""
    with turn(), _warning_filters_kept():
        yield
