"""Hansen's (1994) skewed t distribution."""

import math
from dataclasses import dataclass

import numpy as np

from almsim._types import Floats
from almsim.checks import check_number
from almsim.distributions.student_t import StudentT


@dataclass(frozen=True, eq=False)
class SkewedT(StudentT):
    """A t whose left half is stretched by 1 - skew and whose right half by 1 + skew, then standardised.

    A negative `skew` gives the longer left tail.
    """

    name = "skewt"
    label = "skewed t"
    skew: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("skew", self.skew, -1, 1)

    def _moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation of the stretched t, before it is standardised."""
        mean = 4 * self.skew * math.exp(self._log_gamma_ratio()) * math.sqrt((self.df - 2) / math.pi) / (self.df - 1)
        return mean, math.sqrt(1 + 3 * self.skew**2 - mean**2)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        magnitudes = np.abs(super().draw(rng, size))
        # The density is continuous at the mode only if each half's probability is proportional to its stretch.
        is_left = rng.random(size) < (1 - self.skew) / 2
        mean, deviation = self._moments()
        return (magnitudes * np.where(is_left, self.skew - 1, self.skew + 1) - mean) / deviation

    def log_density(self, z: Floats) -> Floats:
        mean, deviation = self._moments()
        stretched = deviation * z + mean
        return math.log(deviation) + super().log_density(stretched / (1 + self.skew * np.sign(stretched)))

    @property
    def fall_share(self) -> float:
        from arch.univariate import SkewStudent

        return float(SkewStudent().partial_moment(2, 0, [self.df, self.skew]))

    def lower_tail(self, probability: float) -> tuple[float, float]:
        left, right = 1 - self.skew, 1 + self.skew
        if probability < left / 2:
            quantile, partial_mean = super().lower_tail(probability / left)
            quantile, partial_mean = left * quantile, left**2 * partial_mean
        else:
            quantile, partial_mean = super().lower_tail(0.5 + (probability - left / 2) / right)
            _, left_half = super().lower_tail(0.5)
            quantile, partial_mean = right * quantile, left**2 * left_half + right**2 * (partial_mean - left_half)
        mean, deviation = self._moments()
        return (quantile - mean) / deviation, (partial_mean - mean * probability) / deviation
