"""Compiling an experiment's code ahead of its first run."""

from contextlib import AbstractContextManager

from almsim.study.experiment import Cell


class CompilesAhead:
    """A mixin for an experiment whose compiled code depends on its settings. Each method is given a cell's."""

    def must_compile(self, settings: Cell) -> bool:
        """Return whether that code has yet to be compiled."""
        raise NotImplementedError

    def compiling_on_a_spare_core(self, settings: Cell) -> AbstractContextManager[None]:
        """Return a context during which another process compiles a part of it."""
        raise NotImplementedError

    def load_code(self, settings: Cell) -> None:
        """Load or compile it in this process."""
        raise NotImplementedError
