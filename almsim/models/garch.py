"""GJR-GARCH(1, 1), and GARCH(1, 1), which is its special case gamma = 0.

h' = omega + (alpha + gamma [r < 0]) r^2 + beta h
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.mean_and_trend import autoregression
from almsim.models.base import TOLERANCE, FitSettings
from almsim.models.from_arch import MIN_VARIANCE, PERSISTENCES, WEIGHTS, ArchModel


@compiled
def _criterion(
    omega: float, alpha: float, gamma: float, beta: float, scaled: Floats, unconditional: bool
) -> tuple[float, Floats]:
    """Return the sum of log h + r^2 / h and its gradient. `dh_beta` is the derivative of the day's h in beta.

    The first return is never scored. With `unconditional` it enters the recursion, and otherwise it is skipped.
    """
    gap = max(1 - alpha - gamma / 2 - beta, 1e-8) if unconditional else 1.0
    presample = omega / gap if unconditional else 1.0
    h = omega + (alpha + gamma / 2 + beta) * presample
    dh_omega, dh_alpha, dh_gamma, dh_beta = 1 / gap, presample / gap, presample / gap / 2, presample / gap
    total = 0.0
    gradient = np.zeros(4)
    for day in range(0 if unconditional else 1, len(scaled)):
        h = max(h, MIN_VARIANCE)
        square = scaled[day] * scaled[day]
        if day:
            total += math.log(h) + square / h
            for index, dh in enumerate((dh_omega, dh_alpha, dh_gamma, dh_beta)):
                gradient[index] += (1 - square / h) / h * dh
        fall = square * (scaled[day] < 0)
        dh_omega, dh_alpha = 1 + beta * dh_omega, square + beta * dh_alpha
        dh_gamma, dh_beta = fall + beta * dh_gamma, h + beta * dh_beta
        h = omega + alpha * square + gamma * fall + beta * h
    return total, gradient


@compiled
def _simulate(innovations: Floats, omega: float, alpha: float, gamma: float, beta: float, first: float) -> Floats:
    variance = np.full(len(innovations), first)
    for day in range(len(innovations) - 1):
        loading = alpha + gamma * (innovations[day] < 0)
        variance[day + 1] = omega + (loading * innovations[day] ** 2 + beta) * variance[day]
    return variance


class Garch(ArchModel):
    """Bollerslev's (1986) model. Its methods serve GJR too, through `with_gamma`."""

    name = "garch"
    label = "GARCH"
    parameter_names: tuple[str, ...] = ("omega", "alpha", "beta")
    parameter_rule = "omega > 0, and no negative weight on a past return or variance"
    position = 1
    is_symmetric = True
    can_simulate = True
    has_unconditional_start = True
    # They range from long memory to the bare ARCH that an outlier favours.
    starts: tuple[tuple[float, ...], ...] = (
        (0.005, 0.02, 0.975),
        (0.1, 0.2, 0.7),
        (0.5, 0.05, 0.45),
        (0.3, 0.7, 0.25),
        (0.05, 0.45, 0.54),
        (0.001, 0, 0.998),
    )

    def process(self) -> Any:
        from arch.univariate import GARCH

        return GARCH(o=0 if self.is_symmetric else 1)

    def with_gamma(self, parameters: Floats) -> list[float]:
        """Return omega, alpha, gamma and beta."""
        values = parameters.tolist()
        return [*values[:2], 0.0, values[2]] if self.is_symmetric else values

    def first_starts(self, scaled: Floats) -> list[Floats]:
        """For each persistence, return the best point of a grid on which the model's variance is the sample's."""
        mean_square = np.mean(scaled[1:] ** 2)

        def point(persistence: float, alpha: float, gamma: float) -> Floats:
            values = np.array([(1 - persistence) * mean_square, alpha, gamma, persistence - alpha - gamma / 2])
            return np.delete(values, 2) if self.is_symmetric else values

        weights = list(product(WEIGHTS, (0,) if self.is_symmetric else WEIGHTS))
        grids = [[point(persistence, *pair) for pair in weights] for persistence in PERSISTENCES]
        return self.best_first([self.best_first(grid, scaled)[0] for grid in grids], scaled)

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        yield np.array([np.mean(scaled[1:] ** 2), 0, 0])

    def started_variance(self, parameters: Floats, scaled: Floats, unconditional: bool) -> Floats:
        omega, alpha, gamma, beta = self.with_gamma(parameters)
        presample = omega / max(1 - alpha - gamma / 2 - beta, 1e-8) if unconditional else 1.0
        past = scaled[0 if unconditional else 1 : -1]
        shocks = np.append((alpha + gamma / 2) * presample, (alpha + gamma * (past < 0)) * past**2)
        variance = np.maximum(autoregression(shocks[None], float(omega), float(beta), presample)[0], MIN_VARIANCE)
        return variance if unconditional else np.append(np.nan, variance)

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        return self.started_variance(parameters, returns, unconditional=False)

    def sample_bounds(self, scaled: Floats) -> list[tuple[float, float]]:
        mean_square = float(np.mean(scaled**2))
        bounds = {"omega": (1e-8 * mean_square, 10 * mean_square), "gamma": (-1.0, 2.0)}
        return [bounds.get(name, (0.0, 1.0)) for name in self.parameter_names]

    def linear_constraints(self) -> tuple[Floats, Floats]:
        """No weight on a past return or variance is negative, and the persistence is at most 1."""
        matrix = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1], [0, -1, -0.5, -1]])
        if self.is_symmetric:
            matrix = np.delete(np.delete(matrix, 2, axis=0), 2, axis=1)
        return matrix, np.append(np.zeros(len(matrix) - 1), -1)

    def criterion(self, parameters: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
        omega, alpha, gamma, beta = self.with_gamma(parameters)
        total, gradient = _criterion(omega, alpha, gamma, beta, scaled, unconditional)
        return total, gradient[[0, 1, 3]] if self.is_symmetric else gradient

    def is_valid(self, parameters: Floats) -> bool:
        omega, alpha, gamma, beta = self.with_gamma(parameters)
        return omega > 0 and min(beta, alpha, alpha + gamma) > -TOLERANCE

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        omega, alpha, gamma, beta = self.with_gamma(parameters)
        # The unconditional variance; or, if there is none, a value well above the intercept.
        usual = omega / max(1 - alpha - gamma / 2 - beta, 0.005)
        return _simulate(innovations, omega, alpha, gamma, beta, first or usual)


class Gjr(Garch):
    """Glosten, Jagannathan and Runkle's (1993) model, in which a fall has the extra weight gamma."""

    name = "gjr"
    label = "GJR"
    parameter_names = ("omega", "alpha", "gamma", "beta")
    position = 3
    is_symmetric = False
    is_verdict_rival = True
    starts = (
        (0.01, 0, 0.08, 0.95),
        (0.01, 0.08, -0.08, 0.95),
        (0.3, 0, 0.8, 0.4),
        (0.3, 0.8, -0.8, 0.4),
        (0.05, 0.05, 0.4, 0.74),
    )

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        yield np.array([np.mean(scaled[1:] ** 2), 0, 0, 0])
        yield np.array(GARCH.with_gamma(garch_estimates(scaled, unconditional)))


GARCH = Garch()
GJR = Gjr()


def garch_estimates(scaled: Floats, unconditional: bool = False) -> Floats:
    """Return GARCH's omega, alpha and beta, from which the models that contain it start."""
    return GARCH.estimate(scaled, FitSettings(unconditional=unconditional)).parameters
