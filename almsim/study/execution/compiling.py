"""Compiling an experiment's code ahead of its first run."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from subprocess import DEVNULL

from almsim.cluster import processes
from almsim.study.experiment import Cell


@contextlib.contextmanager
def on_a_spare_core(function: Callable[..., None], *arguments: object) -> Iterator[None]:
    """Call a function in a second process, if there is a core for it, until it is done or the block ends.

    That process only fills the cache, so it may fail. Whatever it has not put there is compiled where it is needed.
    """
    n_cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if n_cores > 1:
                process = processes.start_function(function, *arguments, stdout=DEVNULL, stderr=DEVNULL)
                stack.callback(processes.end, process)
        yield


class CompilesAhead:
    """A mixin for an experiment whose compiled code depends on its settings. Each method is given a cell's."""

    def must_compile(self, settings: Cell) -> bool:
        """Return whether that code has yet to be compiled."""
        raise NotImplementedError

    def compiling_on_a_spare_core(self, settings: Cell) -> contextlib.AbstractContextManager[None]:
        """Return a context during which another process compiles a part of it."""
        raise NotImplementedError

    def load_code(self, settings: Cell) -> None:
        """Load or compile it in this process."""
        raise NotImplementedError
