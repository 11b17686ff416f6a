"""FIGARCH(1, d, 1), with the weights lambda_i of `lag_sums.py`:

h = omega / (1 - beta) + sum over i of lambda_i r^2 at lag i
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.base import TOLERANCE
from almsim.models.from_arch import MIN_VARIANCE, ArchModel
from almsim.models.garch import garch_estimates
from almsim.models.lag_sums import LagSum, lag_weights, weight_derivatives

LAGS = 1000  # as in arch


@compiled
def _simulate(innovations: Floats, intercept: float, weights: Floats, presample: float) -> Floats:
    """Add each squared return to the variances ahead of it. Those before the sample all count as `presample`."""
    variance = np.full(len(innovations) + len(weights), intercept)
    variance[: len(weights)] += presample * np.cumsum(weights[::-1])[::-1]
    for day in range(len(innovations)):
        square = variance[day] * innovations[day] ** 2
        ahead = variance[day + 1 :]
        for lag in range(len(weights)):
            ahead[lag] += weights[lag] * square
    return variance[: len(innovations)]


class Figarch(ArchModel):
    """Baillie, Bollerslev and Mikkelsen's (1996) fractionally integrated GARCH."""

    name = "figarch"
    label = "FIGARCH"
    parameter_names = ("omega", "phi", "d", "beta")
    parameter_rule = "omega > 0, 0 <= beta < 1, 0 <= d <= 1, and no negative weight on a past return"
    position = 5
    is_symmetric = True
    can_simulate = True
    starts = ((0.02, 0.05, 0.85, 0.85), (0.3, 0.3, 0.15, 0.2), (0.1, 0, 0.6, 0.1))

    def process(self) -> Any:
        from arch.univariate import FIGARCH

        return FIGARCH()

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        yield np.array([np.mean(scaled[1:] ** 2), 0, 0, 0])
        omega, alpha, beta = garch_estimates(scaled)
        # At d = 0 this is GARCH, but arch allows that only for alpha + beta <= 1/2. Near d = 1 it is integrated GARCH.
        yield np.array([omega, alpha + beta, 0, beta] if alpha + beta <= 0.5 else [omega, 0, 0.9999, beta])

    def criterion(self, parameters: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
        omega, phi, d, beta = parameters
        squares = scaled[1:] ** 2
        weights = lag_weights(phi, d, beta, LAGS)
        lag_sum = LagSum(weights, squares, presample=1.0)
        gap = max(1 - beta, 1e-12)
        variance = np.maximum(omega / gap + lag_sum.values, MIN_VARIANCE)
        by_variance = (1 - squares / variance) / variance
        through_weights = lag_sum.chain_rule(by_variance)[0] @ weight_derivatives(phi, d, beta, weights)
        through_intercept = by_variance.sum() * np.array([1 / gap, 0, 0, omega / gap**2])
        return float(np.sum(np.log(variance) + squares / variance)), through_intercept + np.append(0, through_weights)

    def is_valid(self, parameters: Floats) -> bool:
        omega, phi, d, beta = parameters
        return bool(omega > 0 and 0 <= beta < 1 and 0 <= d <= 1 and lag_weights(phi, d, beta, LAGS).min() > -TOLERANCE)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        omega, phi, d, beta = parameters
        intercept = omega / (1 - beta)
        weights = lag_weights(phi, d, beta, LAGS)
        return _simulate(innovations, intercept, weights, first or intercept / max(1 - weights.sum(), 0.005))


FIGARCH = Figarch()
