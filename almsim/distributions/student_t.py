"""Student's t distribution."""

import math
from dataclasses import dataclass

import numpy as np

from almsim._types import Floats
from almsim.checks import check_number
from almsim.distributions.base import Distribution


@dataclass(frozen=True, eq=False)
class StudentT(Distribution):
    """Student's t with `df` degrees of freedom, rescaled to variance 1."""

    name = "t"
    label = "t"
    df: float

    def __post_init__(self) -> None:
        check_number("df (the degrees of freedom, for a finite variance)", self.df, 2)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_t(self.df, size) * math.sqrt((self.df - 2) / self.df)
