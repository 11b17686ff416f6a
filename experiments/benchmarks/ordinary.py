"""The baseline: a scalar numba likelihood under L-BFGS-B with numerical gradients, 8 starts a model."""

import math

import numba
import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.alm.params import TIES


@numba.njit(error_model="numpy")
def loss(theta: Floats, returns: Floats) -> float:
    x, c, total = np.mean(returns**2), theta[3], 0.0
    for day in range(1, len(returns)):
        z, side = returns[day] ** 2, int(returns[day] < 0)
        total += math.log(theta[0] + x) + z / (theta[0] + x)
        kept, added = x * (c / (c + 1)) ** 1.2, theta[1 + side] * z
        x = kept + added
        c = x / (kept / (c + 1) + added / theta[3 + side])
    return total / 2


def _search(returns: Floats, restriction: str, starts: Floats) -> tuple[float, Floats]:
    free, spread = np.unique(TIES[restriction], return_inverse=True)
    scale = np.mean(returns**2)
    limits = np.log(np.array([(1e-4 * scale, 10 * scale), (1e-8, 3), (1e-8, 3), (0.05, 1e5), (0.05, 1e5)]))[free]
    best = min(
        (
            minimize(
                lambda logs: loss(np.exp(logs[spread]), returns),
                start[free],
                method="L-BFGS-B",
                bounds=limits,
                options={"ftol": 1e-12, "eps": 1e-6},
            )
            for start in starts
        ),
        key=lambda run: run.fun,
    )
    return -best.fun, best.x[spread]


def both_fits(returns: Floats, restriction: str) -> tuple[float, float]:
    """The null's and the full model's quasi-log-likelihood. The null's optimum is one of the full model's starts."""
    scale = np.mean(returns**2)
    box = np.log(np.array([(scale / 50, scale / 2), (1e-4, 0.3), (0.05, 0.3), (0.2, 3000), (1, 30)]))
    starts = np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (8, 5))
    null, optimum = _search(returns, restriction, starts)
    return null, _search(returns, "full", np.vstack([starts[:7], optimum]))[0]
