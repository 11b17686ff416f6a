"""Interpreting an exception from a replication: where in the user's code it arose, and whether the sample caused it."""

import os
import sysconfig
import traceback
from pathlib import Path

# The standard library, almsim itself, and the modules that are built into Python.
_LIBRARY_PREFIXES = (sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[2]) + os.sep, "<frozen")


def is_installed(file: str | None) -> bool:
    """Tell whether a file belongs to Python, to almsim or to an installed package."""
    return str(file).startswith(_LIBRARY_PREFIXES) or f"-packages{os.sep}" in str(file)


def user_code_location(error: BaseException) -> str:
    """Describe the innermost line of the traceback that is in the user's code. Return "" if there is none."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if not is_installed(file := frame.f_code.co_filename):
            return f"{os.path.basename(file)}, line {line}, in {frame.f_code.co_name}"
    return ""


def is_environment_error(error: BaseException) -> bool:
    """Decide whether an error comes from the machine or from unfinished code, and not from the sample.

    Such an error stops the run and leaves the replication pending. To count it as a failure would make the results
    depend on where they were computed. An error from numba's cache also gets a note on how to mend it.
    """
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    if any(file.endswith(os.path.join("numba", "core", "caching.py")) for file in files):
        error.add_note("numba's cache of your own code is damaged: delete the __pycache__ folder beside it.")
        return True
    return isinstance(error, MemoryError | ImportError | NotImplementedError | OSError)
