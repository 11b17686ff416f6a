"""The plain recursion: the definition of the model, against which the lane kernel is tested."""

import math

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.params import Params


@compiled
def update(level: float, age: float, shock: float, theta: Floats, p: float) -> tuple[float, float]:
    """One step of the chain (X, c) after the return `shock`.

    With r(c) = c / (c + 1), z = shock^2 and s the sign of the shock (zero counts as positive)::

        X'      = X r(c)^p             + xi_s z
        X' / c' = (X / c) r(c)^(p + 1) + xi_s z / gamma_s
    """
    branch = 0 if shock >= 0 else 1
    injected = theta[1 + branch] * shock * shock
    surviving = level * (age / (age + 1)) ** p
    slope = surviving / (age + 1) + injected / theta[3 + branch]
    if slope == 0:  # Nothing left and nothing injected: the kernel only ages.
        return 0.0, age + 1
    return surviving + injected, (surviving + injected) / slope


@compiled
def run_filter(returns: Floats, theta: Floats, p: float, level: float, age: float) -> tuple[Floats, float, float]:
    """sigma^2 = mu + X before each return, and the state after the last."""
    variance = np.empty(len(returns))
    for day in range(len(returns)):
        variance[day] = theta[0] + level
        level, age = update(level, age, returns[day], theta, p)
    return variance, level, age


@compiled
def run_forward(innovations: Floats, theta: Floats, p: float, level: float, age: float) -> tuple[Floats, Floats]:
    """The returns sigma * innovation, and their variances."""
    returns, variance = np.empty(len(innovations)), np.empty(len(innovations))
    for day in range(len(innovations)):
        variance[day] = theta[0] + level
        returns[day] = math.sqrt(variance[day]) * innovations[day]
        level, age = update(level, age, returns[day], theta, p)
    return returns, variance


def initial_age(params: Params, start: str) -> float:
    """c before the second return. Under `balanced`, an inactive branch has no say in it."""
    if start == "paper":
        return params.gamma_pos
    return (params.xi_pos + params.xi_neg) / (params.xi_pos / params.gamma_pos + params.xi_neg / params.gamma_neg)


def variance_path(returns: Floats, params: Params, start: str = "paper", level: float | None = None) -> Floats:
    """The conditional variance of each return.

    The first return is neither scored nor filtered, so its variance is NaN. The filter starts at
    X = `level`, by default the mean squared return.
    """
    level = float(np.mean(returns**2)) if level is None else level
    variance, _, _ = run_filter(returns[1:], params.to_array(), params.p, level, initial_age(params, start))
    return np.concatenate([[np.nan], variance])


def gaussian_terms(returns: Floats, variance: Floats) -> Floats:
    """Each return's share of the quasi-log-likelihood, which has no 2 pi term."""
    return -0.5 * (np.log(variance) + returns**2 / variance)


def quasi_loglik(returns: Floats, params: Params, start: str = "paper") -> float:
    return float(gaussian_terms(returns, variance_path(returns, params, start))[1:].sum())
