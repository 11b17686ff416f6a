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

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        magnitudes = np.abs(super().draw(rng, size))
        # The density is continuous at the mode only if each half's probability is proportional to its stretch.
        is_left = rng.random(size) < (1 - self.skew) / 2
        stretched = magnitudes * np.where(is_left, self.skew - 1, self.skew + 1)
        log_ratio = math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2)
        mean = 4 * self.skew * math.exp(log_ratio) * math.sqrt((self.df - 2) / math.pi) / (self.df - 1)
        return (stretched - mean) / math.sqrt(1 + 3 * self.skew**2 - mean**2)
