"""Compiling the estimator on two cores: the kernel in a helper process, and the search here."""

import contextlib
import subprocess
import sys

import numpy as np

from almsim._jit import is_cold
from almsim.alm.params import Params
from almsim.alm.simulation import simulate
from almsim.estimation.kernel.layout import WIDEST
from almsim.estimation.kernel.likelihood import Squares, blank_points
from almsim.estimation.optimiser.multistart import take_turn
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise

_BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import load_kernel; load_kernel()"


def must_compile() -> bool:
    return is_cold(take_turn)


def load_kernel() -> None:
    """In both precisions and both widths."""
    squares, options = Squares([np.ones(2)]), Options()
    for use_float32 in (True, False):
        for used in (WIDEST, 1):
            squares.totals(blank_points(used), used, options.p, balanced=False, use_float32=use_float32)


def _start_helper(stack: contextlib.ExitStack) -> None:
    """It only fills the cache. Whatever it has not put there is compiled here."""
    from dask.system import CPU_COUNT

    if CPU_COUNT > 1:
        silent = subprocess.DEVNULL
        command = [sys.executable, "-c", _BOOT, *map(str, sys.path)]
        with contextlib.suppress(OSError):
            helper = stack.enter_context(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))
            stack.callback(helper.kill)


def load_estimator() -> None:
    with contextlib.ExitStack() as stack:
        if must_compile():
            _start_helper(stack)
        maximise(simulate(Params(1.0, 0.1, 0.1, 3.0, 3.0), 100, np.random.default_rng(0)), Options())
        load_kernel()
