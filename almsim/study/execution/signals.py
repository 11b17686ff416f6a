"""Stopping a run on Ctrl-C, SIGTERM or the loss of its terminal.

A store survives a stop at any moment, so a signal raises an exception at once and waits for nothing.
Only the command line owns its process. A program that calls almsim keeps its own handlers, and its own way to end.
"""

import contextlib
import inspect
import signal
import threading
import traceback
from collections.abc import Iterator
from typing import Any

_owns_process = False


class Interrupted(KeyboardInterrupt):
    """The signal with this `number` stopped a run. `store` is where its finished work was kept, if it had begun."""

    def __init__(self, number: int, store: str | None = None) -> None:
        kept = f" Finished work is kept in {store}; run the same command again to go on." if store else ""
        super().__init__(f"Stopped.{kept}")
        self.number = number

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a plain KeyboardInterrupt with the same message, since `args` do not fit this constructor."""
        return KeyboardInterrupt, self.args


def claim_process() -> None:
    """Declare that almsim is the program, so that runs may handle every signal that asks it to end."""
    global _owns_process
    _owns_process = True


def owns_process() -> bool:
    """Tell whether almsim is the program, and this is its main thread. No other may set a signal's handler."""
    return _owns_process and threading.current_thread() is threading.main_thread()


def _signals_to_handle() -> list[int]:
    if owns_process():
        # SIGHUP is not on Windows, and is ignored under nohup. SIGBREAK is only there.
        others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
        return [signal.SIGINT, signal.SIGTERM, *(each for each in others if signal.getsignal(each) == signal.SIG_DFL)]
    # Python's own handler of Ctrl-C raises KeyboardInterrupt, as ours does, so the program sees no difference.
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return [signal.SIGINT] if is_default and threading.current_thread() is threading.main_thread() else []


@contextlib.contextmanager
def raise_on_signals() -> Iterator[list[int]]:
    """Raise `Interrupted` on each signal that should stop a run, until the block ends.

    The context's value is a list that collects the signals' numbers. The run checks it too, because a replication
    may swallow the exception.
    """
    caught: list[int] = []

    def handle(number: int, _: Any) -> None:
        caught.append(number)
        raise Interrupted(number)

    previous_handlers = {number: signal.signal(number, handle) for number in _signals_to_handle()}
    try:
        yield caught
    finally:
        for number, handler in previous_handlers.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, handler)


def raise_if_from_handler(error: BaseException) -> None:
    """If an exception, or one that led to it, came from a signal's handler, raise that one.

    A program's handler may raise anything, such as SystemExit, in the middle of a replication. That is no failure of
    the replication. A handler is known by its argument: Python passes it the frame that it interrupts.
    """
    seen = []
    cause: BaseException | None = error
    while cause is not None and cause not in seen:
        for frame, _line in traceback.walk_tb(cause.__traceback__):
            names, rest_name, _, values = inspect.getargvalues(frame)
            rest = values.get(rest_name or "")  # as in `lambda *_: sys.exit()`
            arguments = [*map(values.get, names), *(rest if isinstance(rest, tuple) else ())]
            if frame.f_back and any(argument is frame.f_back for argument in arguments):
                raise cause from None
        seen.append(cause)
        cause = cause.__cause__ or cause.__context__
