"""The standard normal distribution."""

from statistics import NormalDist

import numpy as np

from almsim._types import Floats
from almsim.distributions.base import Distribution


class Gaussian(Distribution):
    """The standard normal distribution, which has no parameters."""

    name = "gaussian"
    label = "Gaussian"
    has_density = True

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_normal(size)

    def quasi_loglik_terms(self, residuals: Floats, variance: Floats) -> Floats:
        return -0.5 * (np.log(variance) + residuals**2 / variance)

    def exact_tail_risk(self, sigma: float, tail: float) -> tuple[float, float]:
        quantile = NormalDist().inv_cdf(tail)
        return -sigma * quantile, sigma * NormalDist().pdf(quantile) / tail
