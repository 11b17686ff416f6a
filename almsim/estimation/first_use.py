"""Load the estimator's compiled code before it is needed.

On first use, that code has to be compiled, which takes several seconds. To shorten the wait, a second process compiles
the kernel into the on-disk cache while this one compiles the optimiser.
"""

import contextlib
import subprocess
import sys

import numpy as np

from almsim._jit import is_cold
from almsim.alm.params import Params
from almsim.alm.simulation import simulate
from almsim.estimation.kernel.layout import MAX_LANES
from almsim.estimation.kernel.likelihood import Likelihood
from almsim.estimation.optimiser.multistart import iterate
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise

# What the second process runs. Its arguments are this process's sys.path, so that it imports the same almsim.
_COMPILE_KERNEL = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import load_kernel; load_kernel()"


def must_compile() -> bool:
    """Decide whether the optimiser is neither in memory nor in the on-disk cache."""
    return is_cold(iterate)


def load_kernel() -> None:
    """Load or compile the kernel in both precisions, for wide vectors and for narrow ones."""
    likelihood = Likelihood([np.ones(2)], Options())
    for use_float32 in (True, False):
        for n_points in (MAX_LANES, 1):
            likelihood.sums(likelihood.blank_points(n_points), n_points, use_float32)


def load_estimator() -> None:
    """Load or compile everything that a fit needs, by fitting a short series.

    The second process only fills the cache, so it may fail. Whatever it has not put there is compiled here.
    """
    with contextlib.ExitStack() as stack:
        if must_compile():
            from dask.system import CPU_COUNT

            if CPU_COUNT > 1:
                silent = subprocess.DEVNULL
                command = [sys.executable, "-c", _COMPILE_KERNEL, *map(str, sys.path)]
                with contextlib.suppress(OSError):
                    process = stack.enter_context(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))
                    stack.callback(process.kill)
        maximise(simulate(Params(1.0, 0.1, 0.1, 3.0, 3.0), 100, np.random.default_rng(0)), Options())
        load_kernel()
