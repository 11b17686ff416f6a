"""Load the estimator's compiled code before it is needed.

On first use, that code has to be compiled, which takes several seconds. A fit begins with the optimiser. To shorten the
wait, a second process meanwhile compiles what comes after it into the on-disk cache.
"""

from typing import Any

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


def fill_cache(settings: dict[str, Any], for_draws: bool) -> None:
    """Run `load_kernels` as the second process does, which is given the fields of `Options` as plain values."""
    load_kernels(Options(**settings), for_draws)
