"""Stopping on Ctrl-C, SIGTERM and a lost terminal. A store survives a stop at any moment, so none waits."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run, after its finished work was stored."""

    def __init__(self, number: int, store: str | None = None) -> None:
        kept = f" Finished work is kept in {store}; run the same command again to go on." if store else ""
        super().__init__(f"Stopped.{kept}")
        self.number = number

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyboardInterrupt, self.args


@contextlib.contextmanager
def signals_raised() -> Iterator[list[int]]:
    """Yields the signals so far, since a replication may swallow the exception."""
    caught: list[int] = []

    def handle(number: int, _: Any) -> None:
        caught.append(number)
        raise Interrupted(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
        numbers.append(signal.SIGHUP)
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handle) for number in numbers if is_main}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
