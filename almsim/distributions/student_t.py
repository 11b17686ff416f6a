"""Student's t distribution."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from almsim._types import Floats
from almsim.checks import check_number
from almsim.distributions.base import Distribution


@dataclass(frozen=True, eq=False)
class StudentT(Distribution):
    """Student's t with `df` degrees of freedom, rescaled to variance 1."""

    name = "t"
    label = "t"
    has_density = True
    df: float

    def __post_init__(self) -> None:
        check_number("df (the degrees of freedom, for a finite variance)", self.df, 2)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_t(self.df, size) * math.sqrt((self.df - 2) / self.df)

    def _log_gamma_ratio(self) -> float:
        return math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2)

    def log_density(self, z: Floats) -> Floats:
        log_constant = self._log_gamma_ratio() - math.log(math.pi * (self.df - 2)) / 2
        return np.asarray(log_constant - (self.df + 1) / 2 * np.log1p(z**2 / (self.df - 2)))

    def quasi_loglik_terms(self, residuals: Floats, variance: Floats) -> Floats:
        return self.log_density(residuals / np.sqrt(variance)) - 0.5 * np.log(variance / (2 * math.pi))

    def lower_tail(self, probability: float) -> tuple[float, float]:
        """Return the quantile q at this probability, and the partial mean E[z; z <= q]."""
        quantile = float(scipy.special.stdtrit(self.df, probability)) * math.sqrt((self.df - 2) / self.df)
        density = math.exp(StudentT.log_density(self, np.array(quantile)))
        return quantile, -density * (self.df - 2 + quantile**2) / (self.df - 1)

    def exact_tail_risk(self, sigma: float, tail: float) -> tuple[float, float]:
        quantile, partial_mean = self.lower_tail(tail)
        return -sigma * quantile, -sigma * partial_mean / tail
