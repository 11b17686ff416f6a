"""Letting several threads of one program call almsim at once.

Warning filters, Hydra's state, the global random generators and the limit on BLAS threads belong to the whole process.
So a thread that runs a study has to have its `turn`, and gives it up while it is `waiting` for something else.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any


class _Turns:
    """A lock that passes to a waiting thread when it is released, however soon its last holder asks again."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._next_in_line = threading.Lock()
        self._holder: int | None = None

    @property
    def is_mine(self) -> bool:
        return self._holder == threading.get_ident()

    def take(self) -> None:
        with self._next_in_line:
            while not self._lock.acquire(timeout=0.2):  # On Windows, Ctrl-C cannot end a wait without a timeout.
                pass
            self._holder = threading.get_ident()

    def give_up(self) -> None:
        if self.is_mine:  # It is not, if Ctrl-C came during `take`.
            self._holder = None
            self._lock.release()


_turns = _Turns()
if hasattr(os, "register_at_fork"):  # The thread that has the turn does not exist in a forked process.
    os.register_at_fork(after_in_child=_turns.reset)


@contextlib.contextmanager
def turn() -> Iterator[None]:
    """Wait until no other thread has its turn, and have it until the block ends. Such blocks may be nested."""
    if _turns.is_mine:
        yield
        return
    try:
        _turns.take()
        yield
    finally:
        _turns.give_up()


@contextlib.contextmanager
def waiting() -> Iterator[None]:
    """Let other threads have their turns until the block ends."""
    if not _turns.is_mine:
        yield
        return
    _turns.give_up()
    try:
        yield
    finally:
        _turns.take()


def shared(change: Callable[..., contextlib.AbstractContextManager[Any]]) -> Callable[..., Any]:
    """Make a context that changes the whole process fit for threads whose blocks overlap.

    The first thread to enter, with given arguments, makes the change. The last one to leave undoes all changes.
    """
    lock = threading.Lock()
    undo = contextlib.ExitStack()
    made: set[tuple[Any, ...]] = set()
    users = 0

    @contextlib.contextmanager
    def use(*arguments: Any) -> Iterator[None]:
        nonlocal users
        with lock:
            if arguments not in made:
                undo.enter_context(change(*arguments))
                made.add(arguments)
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    made.clear()
                    undo.close()

    return use
