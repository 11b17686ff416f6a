"""Stopping a run on Ctrl-C, SIGTERM or the loss of its terminal.

A store survives a stop at any moment, so a signal raises an exception at once and waits for nothing.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Interrupted(KeyboardInterrupt):
    """The signal with this `number` stopped a run. `store` is where its finished work was kept, if it had begun."""

    def __init__(self, number: int, store: str | None = None) -> None:
        kept = f" Finished work is kept in {store}; run the same command again to go on." if store else ""
        super().__init__(f"Stopped.{kept}")
        self.number = number

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a plain KeyboardInterrupt with the same message, since `args` do not fit this constructor."""
        return KeyboardInterrupt, self.args


@contextlib.contextmanager
def raise_on_signals() -> Iterator[list[int]]:
    """Raise `Interrupted` on each signal that should stop a run, until the block ends.

    The context's value is a list that collects the signals' numbers. The run checks it too, because a replication
    may swallow the exception. Outside the main thread Python allows no handlers, so this does nothing there.
    """
    caught: list[int] = []

    def handle(number: int, _: Any) -> None:
        caught.append(number)
        raise Interrupted(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
        numbers.append(signal.SIGHUP)
    is_main_thread = threading.current_thread() is threading.main_thread()
    previous_handlers = {number: signal.signal(number, handle) for number in numbers if is_main_thread}
    try:
        yield caught
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)
