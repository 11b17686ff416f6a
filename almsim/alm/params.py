"""The model's parameters and the restrictions on them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.checks import check_number
from almsim.errors import InputError

NAMES = ("mu", "xi_pos", "xi_neg", "gamma_pos", "gamma_neg")
# For each restriction, the position in NAMES whose value each parameter takes.
TIES = {
    "joint": (0, 1, 1, 3, 3),
    "memory": (0, 1, 2, 3, 3),
    "level": (0, 1, 1, 3, 4),
    "full": (0, 1, 2, 3, 4),
}
RESTRICTIONS = tuple(TIES)
DEGREES_OF_FREEDOM = {"level": 1, "memory": 1, "joint": 2}
TESTS = tuple(DEGREES_OF_FREEDOM)
STARTS = ("paper", "balanced")
# The paper calls a branch with a smaller amplitude inactive.
INACTIVE_XI = 1e-4


def persistence(gamma: Any, p: float) -> Any:
    """rho(gamma) = (gamma / (gamma + 1))^p, the one-step persistence ratio."""
    return (gamma / (gamma + 1)) ** p


def offset(rho: float, p: float) -> float:
    """The gamma whose persistence is `rho`."""
    return float(1 / (rho ** (-1 / p) - 1))


@dataclass(frozen=True)
class Params:
    """ALM-GARCH parameters.

    Parameters
    ----------
    mu
        The variance intercept, in squared units of the returns.
    xi_pos, xi_neg
        The amplitudes injected by non-negative and by negative shocks.
    gamma_pos, gamma_neg
        The offsets of the injected kernels, in days.
    p
        The power-law exponent, common to both signs.

    Examples
    --------
    >>> params = almsim.Params(mu=1e-5, xi_pos=0.05, xi_neg=0.15, gamma_pos=6, gamma_neg=4)
    >>> round(params.rho_neg, 3), round(params.delta, 3)
    (0.765, 2.0)
    """

    mu: float
    xi_pos: float
    xi_neg: float
    gamma_pos: float
    gamma_neg: float
    p: float = 1.2

    def __post_init__(self) -> None:
        for name in (*NAMES, "p"):
            value = check_number(name, getattr(self, name), int(name == "p"), closed=name.startswith("xi"))
            object.__setattr__(self, name, value)
        if self.xi_pos == self.xi_neg == 0:
            raise InputError("xi_pos and xi_neg cannot both be 0.")

    @property
    def rho_pos(self) -> float:
        """The one-step persistence of the positive branch."""
        return float(persistence(self.gamma_pos, self.p))

    @property
    def rho_neg(self) -> float:
        """The one-step persistence of the negative branch."""
        return float(persistence(self.gamma_neg, self.p))

    @property
    def delta(self) -> float:
        """The level asymmetry xi_neg / xi_pos - 1."""
        return self.xi_neg / self.xi_pos - 1 if self.xi_pos else math.inf

    def to_array(self) -> Floats:
        """The parameters without `p`.

        Returns
        -------
        numpy.ndarray
            (mu, xi_pos, xi_neg, gamma_pos, gamma_neg).

        Examples
        --------
        >>> params.to_array().shape
        (5,)
        """
        return np.array([getattr(self, name) for name in NAMES])


def from_array(theta: Floats, p: float) -> Params:
    return Params(theta[0], theta[1], theta[2], theta[3], theta[4], p)
