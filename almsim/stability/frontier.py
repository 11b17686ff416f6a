"""The diagnostic F, its frontier xi*, and the dominance condition."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from almsim.alm.params import Params, persistence
from almsim.stability.drift import U, age_grid, branches, envelope, expect, injection_ratio, log_drift

OUTCOMES = ("unique crossing", "several crossings", "no crossing")
MIN_XI = 1e-6


def first_zero(params: Params) -> float:
    """The first zero of S. There is one, since S(gamma_min) > 0 and S falls without bound."""
    ages = age_grid(params, 60)
    after = int(np.argmax(envelope(params, ages) < 0))
    return float(brentq(lambda age: envelope(params, age), ages[after - 1], ages[after], xtol=1e-13))


def diagnostic(params: Params) -> float:
    """F: the log-drift at the first zero of S. The certificate needs F < 0."""
    return float(log_drift(params, first_zero(params)))


def from_channels(xi: float, delta: float, gamma_pos: float, gamma_neg: float, p: float) -> Params:
    """mu has no part in stability, so it is 1."""
    return Params(1.0, xi, xi * (1 + delta), gamma_pos, gamma_neg, p)


def frontier(gamma_pos: float, gamma_neg: float, delta: float, p: float, xi_max: float = 3.0) -> tuple[float, str]:
    """The least xi up to `xi_max` at which F turns positive (NaN if there is none), and one of OUTCOMES."""

    def at(xi: float) -> float:
        return diagnostic(from_channels(xi, delta, gamma_pos, gamma_neg, p))

    grid = np.geomspace(MIN_XI, xi_max, 30)
    changes = np.diff(1 * (np.array([at(xi) for xi in grid]) > 0))
    if not (changes > 0).any():
        return math.nan, OUTCOMES[2]
    before = int(np.argmax(changes > 0))
    return float(brentq(at, grid[before], grid[before + 1], xtol=1e-13)), OUTCOMES[int(np.count_nonzero(changes) > 1)]


@dataclass(frozen=True)
class Dominance:
    """The two sides of the derivative-dominance condition: dF/d delta = xi (direct - indirect) / 2."""

    direct: float
    indirect: float

    @property
    def margin(self) -> float:
        """The condition holds at 1 or more."""
        return self.direct / self.indirect if self.indirect > 0 else math.inf


def dominance(params: Params) -> Dominance:
    """The paper states it for equal offsets. Only the negative branch moves with delta, so gamma is gamma_neg."""
    age, p = first_zero(params), params.p
    rho = persistence(age, p)
    weight = sum(expect(1 / (rho + xi * U)) for xi, _ in branches(params)) / 2
    ratio = injection_ratio(age, params.xi_neg, params.gamma_neg, p)
    kappa_times_m_prime = expect(ratio / (1 + ratio) ** 2)
    slope = (envelope(params, age * (1 + 1e-5)) - envelope(params, age * (1 - 1e-5))) / (2e-5 * age)
    rho_prime = rho * p / (age * (age + 1))
    indirect = rho_prime * weight * (age + 1 - params.gamma_neg) * kappa_times_m_prime / (params.xi_neg * abs(slope))
    return Dominance(float(expect(U / (rho + params.xi_neg * U))), float(indirect))
