"""The paper's stability diagnostic F, the frontier xi* at which it turns positive, and the dominance condition.

F = Lambda(c0), where c0 is the first age at which the envelope S is 0 (see `drift.py`): it is the drift of log X at the
age where the kernel settles. M* is never below F, so a certificate needs F < 0.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.optimize import brentq

from almsim.alm.params import Params, persistence
from almsim.stability.drift import U, age_grid, branches, envelope, expect, injection_ratio, log_drift


class Crossing(StrEnum):
    """How F crosses 0 as xi grows. Stores hold an outcome's position, so the order must stay."""

    UNIQUE = "unique crossing"
    SEVERAL = "several crossings"
    NONE = "no crossing"


OUTCOMES = tuple(outcome.value for outcome in Crossing)
MIN_XI = 1e-6


def first_zero(params: Params) -> float:
    """Return the first zero of S. There is one, since S is positive at the least age and falls without bound."""
    ages = age_grid(params, 60)
    after = int(np.argmax(envelope(params, ages) < 0))
    return float(brentq(lambda age: envelope(params, age), ages[after - 1], ages[after], xtol=1e-13))


def diagnostic(params: Params) -> float:
    """Return F, the log-drift at the first zero of S."""
    return float(log_drift(params, first_zero(params)))


def from_channels(xi: float, delta: float, gamma_pos: float, gamma_neg: float, p: float) -> Params:
    """Make `Params` with xi_pos = xi and xi_neg = xi (1 + delta). mu has no effect on stability, so it is 1."""
    return Params(1.0, xi, xi * (1 + delta), gamma_pos, gamma_neg, p)


def frontier(gamma_pos: float, gamma_neg: float, delta: float, p: float, xi_max: float = 3.0) -> tuple[float, Crossing]:
    """Return the least xi up to `xi_max` at which F turns positive (NaN if there is none), and how F crosses 0."""

    def diagnostic_at(xi: float) -> float:
        return diagnostic(from_channels(xi, delta, gamma_pos, gamma_neg, p))

    grid = np.geomspace(MIN_XI, xi_max, 30)
    sign_changes = np.diff([int(diagnostic_at(xi) > 0) for xi in grid])  # 1 where F turns positive, -1 where negative
    if not (sign_changes > 0).any():
        return math.nan, Crossing.NONE
    before = int(np.argmax(sign_changes > 0))
    xi_star = float(brentq(diagnostic_at, grid[before], grid[before + 1], xtol=1e-13))
    return xi_star, Crossing.UNIQUE if np.count_nonzero(sign_changes) == 1 else Crossing.SEVERAL


@dataclass(frozen=True)
class Dominance:
    """The two sides of the paper's derivative-dominance condition, under which level asymmetry raises F.

    A larger delta raises the log-drift directly. It also lowers the first zero of S, and so lowers F indirectly:

        dF / d delta = xi (direct - indirect) / 2.
    """

    direct: float
    indirect: float

    @property
    def margin(self) -> float:
        """The ratio of the direct effect to the indirect one. The condition holds if it is at least 1."""
        return self.direct / self.indirect if self.indirect > 0 else math.inf


def dominance(params: Params) -> Dominance:
    """Compute both sides of the dominance condition at c, the first zero of S. In the symbols of `drift.py`,

        direct   = E U / (rho + xi_neg U)
        indirect = rho'(c) (d Lambda / d rho) (c + 1 - gamma) kappa m'(kappa) / (xi_neg |S'(c)|).

    The paper states it for equal offsets. Only the negative branch moves with delta, so gamma and kappa are its own.
    """
    age = first_zero(params)
    rho = persistence(age, params.p)
    rho_prime = rho * params.p / (age * (age + 1))
    drift_by_rho = sum(expect(1 / (rho + xi * U)) for xi, _ in branches(params)) / 2
    ratio = injection_ratio(age, params.xi_neg, params.gamma_neg, params.p)
    kappa_m_prime = expect(ratio / (1 + ratio) ** 2)
    s_prime = (envelope(params, age * (1 + 1e-5)) - envelope(params, age * (1 - 1e-5))) / (2e-5 * age)
    indirect = rho_prime * drift_by_rho * (age + 1 - params.gamma_neg) * kappa_m_prime / (params.xi_neg * abs(s_prime))
    return Dominance(float(expect(U / (rho + params.xi_neg * U))), float(indirect))
