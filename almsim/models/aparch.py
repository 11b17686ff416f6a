"""APARCH(1, 1), in which a fall has more weight if gamma > 0, and the power delta is estimated:

sigma[t+1]^delta = omega + alpha (|r[t]| - gamma r[t])^delta + beta sigma[t]^delta
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.base import TOLERANCE
from almsim.models.from_arch import ArchModel
from almsim.models.garch import garch_estimates


@compiled
def _simulate(growth: Floats, omega: float, start: float) -> Floats:
    """Return sigma^delta for each day, given the factor by which each day multiplies it."""
    sigma_delta = np.full(len(growth), start)
    for day in range(len(growth) - 1):
        sigma_delta[day + 1] = omega + growth[day] * sigma_delta[day]
    return sigma_delta


class Aparch(ArchModel):
    """Ding, Granger and Engle's (1993) asymmetric power ARCH. With delta = 2 it is GJR."""

    name = "aparch"
    label = "APARCH"
    parameter_names = ("omega", "alpha", "gamma", "beta", "delta")
    parameter_rule = "omega > 0, alpha >= 0, |gamma| <= 1, beta >= 0 and delta > 0"
    can_simulate = True
    starts = ((0.02, 0.08, 0.9, 0.91, 1), (0.05, 0.1, 0.3, 0.85, 1.5), (0.3, 0.4, 0, 0.4, 2))

    def process(self) -> Any:
        from arch.univariate import APARCH

        return APARCH()

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        yield np.array([np.mean(scaled[1:] ** 2), 0, 0, 0, 2])  # a constant variance
        omega, alpha, beta = garch_estimates(scaled)
        yield np.array([omega, alpha, 0, beta, 2])  # GARCH

    def is_valid(self, parameters: Floats) -> bool:
        omega, alpha, gamma, beta, delta = parameters
        return bool(omega > 0 and min(alpha, beta) > -TOLERANCE and abs(gamma) <= 1 and delta > 0)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        omega, alpha, gamma, beta, delta = parameters
        growth = alpha * (np.abs(innovations) - gamma * innovations) ** delta + beta
        # Without a `first` variance, a rough level will do, since the burn-in forgets it. The 0.005 keeps it finite.
        start = first ** (delta / 2) if first else omega / max(1 - alpha - beta, 0.005)
        return np.asarray(_simulate(growth, omega, start) ** (2 / delta))


APARCH = Aparch()
