"""Making it safe to start worker processes from any script or notebook."""

import contextlib
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from multiprocessing import resource_tracker


def hide_main_script(stack: contextlib.ExitStack) -> None:
    """Hide the user's script from multiprocessing until `stack` closes.

    Otherwise each worker would run the script again, unless it has a __main__ guard.
    """
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    stack.callback(lambda: main.update(hidden))
    main["__spec__"] = None


def use_standard_start_method(stack: contextlib.ExitStack) -> None:
    """Start processes by one of Python's own methods until `stack` closes.

    Inside joblib's workers the start method is joblib's, which a new process does not know.
    """
    method = multiprocessing.get_start_method(allow_none=True)
    stack.callback(multiprocessing.set_start_method, method, force=True)
    if method not in (None, *multiprocessing.get_all_start_methods()):
        multiprocessing.set_start_method("spawn", force=True)


@contextlib.contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Block Ctrl-C until the block ends.

    Processes and threads that start meanwhile keep it blocked, so Ctrl-C in a terminal reaches the driver alone.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would unblock the signal.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
