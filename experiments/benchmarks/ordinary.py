"""The baseline: a scalar numba likelihood under L-BFGS-B with numerical gradients, 8 starts a model."""

import math

import numba
import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.alm.params import GAMMA_POS, MU, TIES, XI_POS


@numba.njit(error_model="numpy")
def loss(theta: Floats, returns: Floats) -> float:
    """Return minus the quasi-log-likelihood, for p = 1.2 and the paper's start."""
    level, age = np.mean(returns**2), theta[GAMMA_POS]
    total = 0.0
    for day in range(1, len(returns)):
        square = returns[day] ** 2
        branch = int(returns[day] < 0)
        total += math.log(theta[MU] + level) + square / (theta[MU] + level)
        surviving = level * (age / (age + 1)) ** 1.2
        injected = theta[XI_POS + branch] * square
        level = surviving + injected
        age = level / (surviving / (age + 1) + injected / theta[GAMMA_POS + branch])
    return total / 2


def _search(returns: Floats, restriction: str, starts: Floats) -> tuple[float, Floats]:
    """Search from each row of `starts`, in log theta. Return the best quasi-log-likelihood, and its log theta."""
    free, ties = np.unique(TIES[restriction], return_inverse=True)
    scale = np.mean(returns**2)
    limits = np.log(np.array([(1e-4 * scale, 10 * scale), (1e-8, 3), (1e-8, 3), (0.05, 1e5), (0.05, 1e5)]))[free]
    settings = {"method": "L-BFGS-B", "bounds": limits, "options": {"ftol": 1e-12, "eps": 1e-6}}
    runs = [minimize(lambda logs: loss(np.exp(logs[ties]), returns), start[free], **settings) for start in starts]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, best.x[ties]


def both_fits(returns: Floats, restriction: str) -> tuple[float, float]:
    """Return the quasi-log-likelihoods of the null and of the full model, which also starts from the null's optimum."""
    scale = np.mean(returns**2)
    box = np.log(np.array([(scale / 50, scale / 2), (1e-4, 0.3), (0.05, 0.3), (0.2, 3000), (1, 30)]))
    starts = np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (8, 5))
    null, optimum = _search(returns, restriction, starts)
    return null, _search(returns, "full", np.vstack([starts[:7], optimum]))[0]
