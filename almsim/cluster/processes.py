"""Starting and ending helper processes, in the same way on every system.

They are plain subprocesses. `multiprocessing` would run the user's script again in each, and could set their
environment variables only by changing ours.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import psutil

from almsim.cluster.settings import ONE_THREAD

# How long a process may take to import its libraries. It can be slow on a shared disk, or under a virus scanner.
START_SECONDS = 120.0
# With a fixed hash seed, a set of texts has the same order in every process. Dask's own workers use this one.
_ENVIRONMENT = ONE_THREAD | {"PYTHONHASHSEED": "6640"}
_PR_SET_PDEATHSIG = 1
_SEM_FAILCRITICALERRORS, _SEM_NOGPFAULTERRORBOX = 1, 2


def start_python(*arguments: str, **options: Any) -> subprocess.Popen[Any]:
    """Start this Python with some arguments, out of reach of the terminal's Ctrl-C. Raise OSError if that fails."""
    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("this program has no Python executable to start")
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("env", os.environ | _ENVIRONMENT)
    return subprocess.Popen([sys.executable, *arguments], start_new_session=True, **options)


def start_function(function: Callable[..., None], *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    """Call a function of almsim in a new process that finds the same modules. Its arguments are written with `repr`."""
    call = f"from {function.__module__} import {function.__name__} as main; main(*{arguments!r})"
    # With -u, what it prints is not lost when it is killed.
    return start_python("-u", "-c", f"import sys; sys.path[:] = sys.argv[1:]; {call}", *map(str, sys.path), **options)


def kill_with_children(pid: int) -> None:
    """Kill a process and all that it has started."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                member.kill()


def end(process: subprocess.Popen[bytes]) -> None:
    """Kill a child process and all that it has started, and wait until it has gone."""
    if process.poll() is None:
        kill_with_children(process.pid)
        with contextlib.suppress(subprocess.TimeoutExpired):  # One that is stuck on a lost network disk cannot die.
            process.wait(10)


def wait_for_death(pid: int) -> None:
    """Return when a process has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and (sys.platform == "win32" or process.status() != psutil.STATUS_ZOMBIE):
            time.sleep(0.25)


def prepare_to_run_replications(parent: int) -> None:
    """Make this process end when its parent does, and at once if it crashes."""

    def exit_after_parent() -> None:
        wait_for_death(parent)
        for child in psutil.Process().children():
            kill_with_children(child.pid)
        os._exit(1)

    threading.Thread(target=exit_after_parent, daemon=True).start()
    if sys.platform == "linux":  # Unlike the thread, this works while compiled code holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    elif sys.platform == "win32":  # A dialogue box would keep a crashed process alive until someone closed it.
        ctypes.windll.kernel32.SetErrorMode(_SEM_FAILCRITICALERRORS | _SEM_NOGPFAULTERRORBOX)


def describe_exit(status: int) -> str:
    """Name the way in which a process ended, such as "SIGSEGV" or "exit status 1"."""
    with contextlib.suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status 0x{status:X}" if status > 0xFFFF else f"exit status {status}"  # as Windows lists its crashes
