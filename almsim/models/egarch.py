"""EGARCH(1, 1), with z = r / sqrt(h):

log h' = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta log h
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.models.base import FittedModel
from almsim.models.from_arch import MAX_VARIANCE, MIN_VARIANCE, PERSISTENCES, WEIGHTS, ArchModel

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)  # E|z| of a standard normal
# A fit keeps alpha above this fraction of |gamma|. Below it, a rally can drive the variance to zero.
MIN_ALPHA = 0.5


@compiled
def _criterion(omega: float, alpha: float, gamma: float, beta: float, scored: Floats) -> tuple[float, Floats, Floats]:
    """Return the sum of log h + z^2, its gradient, and each day's log h, whose derivative in beta is `d_beta`."""
    log_h = omega
    d_omega, d_alpha, d_gamma, d_beta = 1.0, 0.0, 0.0, 0.0
    total = 0.0
    gradient, logs = np.zeros(4), np.empty(len(scored))
    for day in range(len(scored)):
        log_h = logs[day] = min(max(log_h, math.log(MIN_VARIANCE)), math.log(MAX_VARIANCE))
        z = scored[day] * math.exp(-log_h / 2)
        total += log_h + z * z
        for index, derivative in enumerate((d_omega, d_alpha, d_gamma, d_beta)):
            gradient[index] += (1 - z * z) * derivative
        carried = beta - (alpha * abs(z) + gamma * z) / 2  # d log h' / d log h
        d_omega, d_alpha = 1 + carried * d_omega, abs(z) - MEAN_ABSOLUTE + carried * d_alpha
        d_gamma, d_beta = z + carried * d_gamma, log_h + carried * d_beta
        log_h = omega + alpha * (abs(z) - MEAN_ABSOLUTE) + gamma * z + beta * log_h
    return total, gradient, logs


@compiled
def _log_autoregression(shocks: Floats, omega: float, beta: float, start: float) -> Floats:
    logs = np.full(len(shocks), start)
    for day in range(len(shocks) - 1):
        logs[day + 1] = omega + beta * logs[day] + shocks[day]
    return np.exp(logs)


def simulate_log_variance(shocks: Floats, omega: float, beta: float, first: float | None) -> Floats:
    """Return h where log h' = omega + beta log h + shock. It starts at `first`, or else at the mean of log h."""
    return _log_autoregression(shocks, omega, beta, math.log(first) if first else omega / (1 - beta))


class Egarch(ArchModel):
    """Nelson's (1991) exponential GARCH."""

    name = "egarch"
    label = "EGARCH"
    parameter_names = ("omega", "alpha", "gamma", "beta")
    parameter_rule = "|beta| < 1"
    position = 4
    can_simulate = True
    is_verdict_rival = True
    starts = ((0, 0.1, -0.05, 0.98), (0, 0.3, 0, 0.8), (0, 0.2, 0, 0.2), (0, 0.03, 0, 0.995))

    def process(self) -> Any:
        from arch.univariate import EGARCH

        return EGARCH(o=1)

    def first_starts(self, scaled: Floats) -> list[Floats]:
        """Return the best point of a grid on which the mean of log h is the log of the sample's variance."""
        level = np.log(np.mean(scaled[1:] ** 2))
        grid = product(WEIGHTS, (-0.1, 0, 0.1), PERSISTENCES)
        points = [np.array([(1 - beta) * level, alpha, gamma, beta]) for alpha, gamma, beta in grid]
        return self.best_first(points, scaled)[:1]

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        yield np.array([np.log(np.mean(scaled[1:] ** 2)), 0, 0, 0])

    def criterion(self, parameters: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
        omega, alpha, gamma, beta = parameters
        return _criterion(omega, alpha, gamma, beta, scaled[1:])[:2]

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        omega, alpha, gamma, beta = parameters
        return np.append(np.nan, np.exp(_criterion(omega, alpha, gamma, beta, returns[1:])[2]))

    def sample_bounds(self, scaled: Floats) -> list[tuple[float, float]]:
        mean_square = np.mean(scaled**2)
        return [(math.log(mean_square / 1e4), math.log(mean_square * 1e4)), *[(-np.inf, np.inf)] * 2, (0.0, 1.0)]

    def expected_variances(self, fitted: FittedModel, scaled: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        """With g(z) a shock's effect on log h, E h(k) = h^(beta^k) prod over j < k of E exp(beta^j (omega + g(z)))."""
        omega, alpha, gamma, beta = fitted.parameters
        z = fitted.distribution.strata
        powers = beta ** np.arange(horizon)
        effects = omega + alpha * (np.abs(z) - MEAN_ABSOLUTE) + gamma * z
        factors = np.exp(np.outer(powers[:-1], effects)).mean(axis=1)
        first_days = self.variance(fitted.parameters, scaled)[len(fitted.series) :]
        return np.asarray(first_days[:, None] ** powers * np.append(1, factors.cumprod()))

    def linear_constraints(self) -> tuple[Floats, Floats]:
        return np.array([[0, 0, 0, -1], [0, 1, MIN_ALPHA, 0], [0, 1, -MIN_ALPHA, 0]]), np.array([-1.0, 0, 0])

    def is_invertible(self, parameters: Floats, scaled: Floats) -> bool:
        """The filter forgets its start if its Lyapunov exponent, the mean of log |d log h' / d log h|, is negative."""
        _, alpha, gamma, beta = parameters
        z = (scaled / np.sqrt(self.variance(parameters, scaled)))[1:]
        derivatives = beta - (alpha * np.abs(z) + gamma * z) / 2
        return bool(np.mean(np.log(np.abs(derivatives) + 1e-300)) < 0)

    def is_valid(self, parameters: Floats) -> bool:
        return bool(abs(parameters[-1]) < 1)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        omega, alpha, gamma, beta = parameters
        shocks = alpha * (np.abs(innovations) - MEAN_ABSOLUTE) + gamma * innovations
        return simulate_log_variance(shocks, omega, beta, first)


EGARCH = Egarch()
