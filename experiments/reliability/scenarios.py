"""The kinds of returns on which the verdict's tests are tried. Each is a process under which some nulls are true."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

from almsim._types import Floats
from almsim.alm.mean_and_trend import MeanAndTrend
from almsim.alm.params import TESTS, Params
from almsim.alm.recursion import update
from almsim.alm.simulation import BURN_IN, Dgp
from almsim.distributions.base import Distribution
from almsim.distributions.gaussian import Gaussian
from almsim.distributions.skewed_t import SkewedT
from almsim.distributions.student_t import StudentT

# The KOSPI's fit with one memory and a linear trend, and the Nikkei's symmetric fit.
ONE_MEMORY = Params(2.94e-5, 0.021, 0.142, 4.57, 4.57)
SYMMETRIC = Params(1.9e-5, 0.14, 0.14, 3.65, 3.65)
# The standard deviation of the returns under SYMMETRIC, from a long sample. Means are given as fractions of it.
DEVIATION = 0.0126

# The factor on the standard deviation, as a function of the time u, which runs from -0.5 to 0.5.
DRIFTS: dict[str, Callable[[Floats], Floats]] = {
    "none": np.ones_like,
    "falls": lambda u: np.exp(-0.6 * u),
    "falls as in the KOSPI": lambda u: np.exp(-1.2 * u),
    "doubles and returns": lambda u: 1 + np.cos(np.pi * u) ** 2,
    "halves": lambda u: np.where(u < 0, 1.0, 0.5),
    "triples": lambda u: np.where(u < 0.2, 1.0, 3.0),
}


@numba.njit
def _with_spells(calm: Floats, volatile: Floats, theta: Floats, p: float, threshold: float) -> Floats:
    """Simulate with the `volatile` innovations on days whose variance is above `threshold`, and else the `calm`."""
    returns = np.empty(len(calm))
    level, age = theta[0], theta[4]
    for day in range(len(calm)):
        variance = theta[0] + level
        returns[day] = math.sqrt(variance) * (volatile[day] if variance > threshold else calm[day])
        level, age = update(level, age, returns[day], theta, p)
    return returns


@dataclass(frozen=True)
class Scenario:
    """ALM-GARCH returns with features that the paper's model lacks."""

    params: Params = SYMMETRIC
    innovations: Distribution = StudentT(7.0)  # noqa: RUF009
    mean: float = 0.0  # in standard deviations
    ar1: float = 0.0
    drift: str = "none"
    zeros: float = 0.0  # the share of days on which the price does not move
    in_spells: bool = False  # The innovations are Gaussian on days whose variance is below its mean.

    @property
    def true_nulls(self) -> tuple[str, ...]:
        return TESTS if self.params == SYMMETRIC else ("memory",)

    def sample(self, rng: np.random.Generator, length: int) -> Floats:
        if self.in_spells:
            calm, volatile = (each.draw(rng, BURN_IN + length) for each in (Gaussian(), self.innovations))
            shocks = _with_spells(calm, volatile, self.params.to_array(), self.params.p, DEVIATION**2)[BURN_IN:]
        elif self.zeros:
            shocks = Dgp(self.params, _WithZeros(self.innovations, self.zeros), length, BURN_IN).sample(rng)
        else:
            shocks = Dgp(self.params, self.innovations, length, BURN_IN).sample(rng)
        shocks = shocks * DRIFTS[self.drift](np.linspace(-0.5, 0.5, length))
        mean = self.mean * DEVIATION
        return MeanAndTrend(mean * (1 - self.ar1), self.ar1).add_mean(shocks, mean)


@dataclass(frozen=True)
class _WithZeros(Distribution):
    """Innovations that are exactly zero on a `share` of the days, and still have variance 1."""

    others: Distribution
    share: float

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.others.draw(rng, size) * (rng.random(size) >= self.share) / math.sqrt(1 - self.share)


STRONG_SKEW = SkewedT(5.0, -0.4)
SCENARIOS = {
    "Gaussian": Scenario(innovations=Gaussian()),
    "t(3)": Scenario(innovations=StudentT(3.0)),
    "mean": Scenario(mean=0.1),
    "like monthly returns": Scenario(innovations=SkewedT(8.0, -0.2), mean=0.17, ar1=0.1),
    "mean and AR(1)": Scenario(mean=0.09, ar1=0.26),
    "skew": Scenario(innovations=STRONG_SKEW),
    "skew and mean": Scenario(innovations=STRONG_SKEW, mean=0.1),
    "trend": Scenario(drift="falls"),
    "all together": Scenario(innovations=STRONG_SKEW, mean=0.09, ar1=0.26, drift="falls"),
    "zeros": Scenario(zeros=0.24),
    "tails in spells": Scenario(innovations=StudentT(4.5), in_spells=True),
    "KOSPI's fall": Scenario(ONE_MEMORY, drift="falls as in the KOSPI"),
    "doubles and returns": Scenario(ONE_MEMORY, drift="doubles and returns"),
    "halves on one day": Scenario(ONE_MEMORY, drift="halves"),
    "triples on one day": Scenario(ONE_MEMORY, drift="triples"),
}
