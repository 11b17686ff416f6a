"""The two drifts in the paper's Foster-Lyapunov argument, as functions of the kernel's age c.

The model's state is the level X and the age c (see `alm/recursion.py`). When X is large, log X is expected to change by
Lambda(c) in one step (`log_drift`), and c by S(c) (`envelope`). Both are means over the two signs s of expectations in
U = Z^2, where Z is a standard normal innovation. Here r(c) = c / (c + 1), and rho(c) = r(c)^p.

An `age` may be a number or an array, and the result has its shape.
"""

from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params, persistence

# The nodes and weights for E f(U), by the trapezoid rule in log |Z|. Unlike Gauss-Hermite, it stays accurate (to
# about 1e-10) when f has a pole close to 0, as it has for an old kernel or a large amplitude.
_LOG_Z = np.arange(-26, 2.3, 0.2)
U = np.exp(2 * _LOG_Z)
WEIGHTS = 0.2 * np.sqrt(2 / np.pi) * np.exp(_LOG_Z - U / 2)


def expect(values: Floats) -> Any:
    """Return the expectation of a function of U, given its values at the nodes along the last axis."""
    return (values * WEIGHTS).sum(axis=-1)


def branches(params: Params) -> tuple[tuple[float, float], ...]:
    """Return (xi, gamma) of the positive and of the negative branch."""
    return (params.xi_pos, params.gamma_pos), (params.xi_neg, params.gamma_neg)


def injection_ratio(age: Any, xi: float, gamma: float, p: float) -> Floats:
    """Return U / kappa_s(c) at each node, where kappa_s(c) = gamma_s r(c)^(p + 1) / (xi_s c).

    It is the slope that a shock injects, relative to the slope that survives. Unlike kappa, it is finite at xi_s = 0.
    """
    return np.asarray(np.multiply.outer(xi * age / (gamma * persistence(age, p + 1)), U))


def envelope(params: Params, age: Any) -> Any:
    """Return S(c) = sum_s [-(c - gamma_s) + (c + 1 - gamma_s) m(kappa_s(c))] / 2, with m(k) = E k / (k + U)."""
    total = 0.0
    for xi, gamma in branches(params):
        with np.errstate(divide="ignore", over="ignore"):
            one_minus_m = expect(1 / (1 + 1 / injection_ratio(age, xi, gamma, params.p)))
        total += (1 - (age + 1 - gamma) * one_minus_m) / 2
    return total


def log_drift(params: Params, age: Any) -> Any:
    """Return Lambda(c) = sum_s E log(rho(c) + xi_s U) / 2."""
    rho = np.maximum(persistence(np.asarray(age, float), params.p), 1e-300)[..., None]
    return sum(expect(np.log(rho + xi * U)) for xi, _ in branches(params)) / 2


def age_grid(params: Params, size: int) -> Floats:
    """Return a geometric grid from the least possible age, the smaller offset, to far beyond the zeros of S."""
    # A branch's term in S turns negative at an age of the order of gamma + sqrt(gamma / xi).
    last_zero = max(gamma + (gamma / xi) ** 0.5 for xi, gamma in branches(params) if xi)
    oldest = 100 * (last_zero + params.gamma_pos + params.gamma_neg)
    return np.geomspace(min(params.gamma_pos, params.gamma_neg), oldest, size)
