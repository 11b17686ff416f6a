"""Load the estimator's compiled code before it is needed.

On first use, that code has to be compiled, which takes several seconds. A fit begins with the optimiser. To shorten the
wait, a second process meanwhile compiles what comes after it into the on-disk cache.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from almsim._jit import is_missing_from_cache
from almsim.alm.params import FULL, Params
from almsim.alm.simulation import simulate
from almsim.estimation.kernel.likelihood import Likelihood, VarianceLikelihood, kernel_model
from almsim.estimation.optimiser.extra_starts import first_extras
from almsim.estimation.optimiser.multistart import Multistart
from almsim.estimation.optimiser.starts import NO_BASE
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise

_POINT = (0.1, 0.1, 0.1, 0.2, 0.2)  # any will do


def must_compile(options: Options) -> bool:
    """Decide whether the on-disk cache lacks the kernel of this model."""
    return is_missing_from_cache(kernel_model(options).kernel_name)


def load_kernels(options: Options, for_draws: bool = False) -> None:
    """Load or compile a model's kernels, and the simulation. `for_draws` adds what `optimiser/draws.py` needs."""
    returns = np.linspace(-1, 1, 100)
    likelihood = Likelihood([returns], options)
    likelihood.load_kernels(use_float32=True)
    likelihood.load_kernels(use_float32=False)
    simulate(Params(1.0, 0.1, 0.1, 3.0, 3.0), 1, 0)
    if for_draws and options.shape_names:
        variance = VarianceLikelihood(likelihood, np.array([[*_POINT, *first_extras(returns, options)]]))
        Multistart(variance, 1.0).explore({0: np.array([[FULL, NO_BASE, *_POINT]])})
        variance.load_kernels(use_float32=True)


def load_estimator(options: Options, for_draws: bool = False) -> None:
    """Load or compile everything that simulating and fitting need, by fitting a short series."""
    maximise(np.random.default_rng(0).standard_normal(max(options.min_length, 100)), options)
    load_kernels(options, for_draws)


@contextlib.contextmanager
def compiling_on_a_spare_core(options: Options, for_draws: bool = False) -> Iterator[None]:
    """Run `load_kernels` in a second process, until it is done or the block ends.

    That process only fills the cache, so it may fail. Whatever it has not put there is compiled where it is needed.
    """
    n_cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    # Its arguments are this process's sys.path, so that it imports the same almsim.
    imports = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import Options, load_kernels"
    command = [sys.executable, "-c", f"{imports}; load_kernels({options!r}, {for_draws})", *map(str, sys.path)]
    silent = subprocess.DEVNULL
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if n_cores > 1 and sys.executable and not getattr(sys, "frozen", False):
                process = stack.enter_context(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))
                stack.callback(process.kill)
        yield
