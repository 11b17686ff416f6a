"""The two drifts in the paper's Foster-Lyapunov argument, as functions of the age c.

The model's state is the level X of the variance and the age c of the shocks behind it (see `alm/recursion.py`). When X
is large, one step is expected to change log X by Lambda(c) (`log_drift`), and c by S(c) (`envelope`).

Both are averages over the two signs s of a shock, and over its squared size U = Z^2, where Z is standard normal. Sign s
has the amplitude xi_s and the offset gamma_s, which is the age of a new shock. r(c) = c / (c + 1); rho(c) = r(c)^p.

An `age` may be a number or an array, and the result has its shape.
"""

from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params, persistence

# The nodes and weights for E f(U), by the trapezoid rule in log |Z|. Unlike Gauss-Hermite, it stays accurate (to
# about 1e-10) when f has a pole close to 0, as it has for a great age or a large amplitude.
_LOG_Z = np.arange(-26, 2.3, 0.2)
U = np.exp(2 * _LOG_Z)  # the values of U at the nodes
WEIGHTS = 0.2 * np.sqrt(2 / np.pi) * np.exp(_LOG_Z - U / 2)


def expect(values: Floats) -> Any:
    """Return the expectation of a function of U, given its values at the nodes along the last axis."""
    return (values * WEIGHTS).sum(axis=-1)


def branches(params: Params) -> tuple[tuple[float, float], ...]:
    """Return (xi, gamma) of the positive and of the negative branch."""
    return (params.xi_pos, params.gamma_pos), (params.xi_neg, params.gamma_neg)


def injection_ratio(age: Any, xi: float, gamma: float, p: float) -> Floats:
    """Return U / kappa_s(c) at each node, where kappa_s(c) = gamma_s r(c)^(p + 1) / (xi_s c).

    It is what a shock adds to X / c, relative to what is left of the old X / c. Unlike kappa, it is finite at xi_s = 0.
    """
    return np.asarray(np.multiply.outer(xi * age / (gamma * persistence(age, p + 1)), U))


def envelope(params: Params, age: Any) -> Any:
    """Return S(c), the expected change of the age in the limit of a large X. The paper calls it the envelope.

    The next age is a weighted mean of c + 1 and gamma_s. The weight on gamma_s is U / (kappa_s + U), so the age
    changes by 1 - (c + 1 - gamma_s) times that weight.
    """
    total = 0.0
    for xi, gamma in branches(params):
        with np.errstate(divide="ignore", over="ignore"):
            expected_weight = expect(1 / (1 + 1 / injection_ratio(age, xi, gamma, params.p)))
        total += (1 - (age + 1 - gamma) * expected_weight) / 2
    return total


def log_drift(params: Params, age: Any) -> Any:
    """Return Lambda(c) = sum_s E log(rho(c) + xi_s U) / 2."""
    rho = np.maximum(persistence(np.asarray(age, float), params.p), 1e-300)[..., None]
    return sum(expect(np.log(rho + xi * U)) for xi, _ in branches(params)) / 2


def age_grid(params: Params, size: int) -> Floats:
    """Return a geometric grid from the least possible age, which is the smaller gamma, to far beyond the zeros of S."""
    # A branch's term in S turns negative at an age of the order of gamma + sqrt(gamma / xi).
    last_zero = max(gamma + (gamma / xi) ** 0.5 for xi, gamma in branches(params) if xi)
    oldest = 100 * (last_zero + params.gamma_pos + params.gamma_neg)
    return np.geomspace(min(params.gamma_pos, params.gamma_neg), oldest, size)
