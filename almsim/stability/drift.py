"""The two drifts of the paper's Foster-Lyapunov argument, as functions of the kernel age c."""

from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params, persistence

# E f(U) for U = Z^2, by the trapezoid rule in log |Z|. Unlike Gauss-Hermite, it stays accurate (to
# about 1e-10) when f has a pole close to 0, as it has for an old kernel or a large amplitude.
_LOG_Z = np.arange(-26, 2.3, 0.2)
U = np.exp(2 * _LOG_Z)
WEIGHTS = 0.2 * np.sqrt(2 / np.pi) * np.exp(_LOG_Z - U / 2)


def expect(values: Floats) -> Any:
    """The expectation of a function of U, given its values at the nodes along the last axis."""
    return (values * WEIGHTS).sum(axis=-1)


def branches(params: Params) -> tuple[tuple[float, float], ...]:
    return (params.xi_pos, params.gamma_pos), (params.xi_neg, params.gamma_neg)


def injection_ratio(age: Any, xi: float, gamma: float, p: float) -> Floats:
    """U / kappa_s(c) at each node, where kappa_s(c) = gamma_s r(c)^(p + 1) / (xi_s c). It is finite at xi_s = 0."""
    return np.asarray(np.multiply.outer(xi * age / (gamma * persistence(age, p + 1)), U))


def envelope(params: Params, age: Any) -> Any:
    """S(c) = sum_s [-(c - gamma_s) + (c + 1 - gamma_s) m(kappa_s(c))] / 2, with m(k) = E k / (k + U)."""
    total = 0.0
    for xi, gamma in branches(params):
        with np.errstate(divide="ignore", over="ignore"):
            one_minus_m = expect(1 / (1 + 1 / injection_ratio(age, xi, gamma, params.p)))
        total += (1 - (age + 1 - gamma) * one_minus_m) / 2
    return total


def log_drift(params: Params, age: Any) -> Any:
    """Lambda(c) = sum_s E log(rho(c) + xi_s U) / 2."""
    rho = np.maximum(persistence(np.asarray(age, float), params.p), 1e-300)[..., None]
    return sum(expect(np.log(rho + xi * U)) for xi, _ in branches(params)) / 2


def age_grid(params: Params, size: int) -> Floats:
    """From gamma_min to far beyond the last zero of S."""
    reach = max(gamma + (gamma / xi) ** 0.5 for xi, gamma in branches(params) if xi)
    return np.geomspace(
        min(params.gamma_pos, params.gamma_neg), 100 * (reach + params.gamma_pos + params.gamma_neg), size
    )
