"""Standardised innovations: mean 0, variance 1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from almsim._types import Floats
from almsim.checks import check_choice, check_number
from almsim.errors import InputError

SHAPE_SETTINGS = {"gaussian": (), "t": ("df",), "skewt": ("df", "skew"), "residual": ()}
LAWS = tuple(SHAPE_SETTINGS)


@dataclass(frozen=True, eq=False)
class Innovations:
    """A law to draw from.

    `t` is Student's with `df` degrees of freedom; `skewt` is Hansen's skewed t, whose left tail is
    the longer for a negative `skew`; `residual` resamples `residuals` and gives each a random sign.
    """

    law: str = "gaussian"
    df: float = 8.0
    skew: float = -0.2
    residuals: Floats | None = None

    def __post_init__(self) -> None:
        check_choice("innovations", self.law, LAWS)
        check_number("df (the degrees of freedom, for a finite variance)", self.df, 2)
        check_number("skew", self.skew, -1, 1)
        if self.law == "residual" and self.residuals is None:
            raise InputError("Residual innovations need a series to take the residuals from: give data.path.")

    @cached_property
    def _pool(self) -> Floats:
        assert self.residuals is not None
        scaled = self.residuals / math.sqrt(np.mean(self.residuals**2))
        return np.concatenate([scaled, -scaled])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self.law == "gaussian":
            return rng.standard_normal(size)
        if self.law == "residual":
            return rng.choice(self._pool, size)
        student = rng.standard_t(self.df, size) * math.sqrt((self.df - 2) / self.df)
        if self.law == "t":
            return student
        # A two-piece t: each half is stretched in proportion to its probability.
        left = rng.random(size) < (1 - self.skew) / 2
        two_piece = np.abs(student) * np.where(left, self.skew - 1, self.skew + 1)
        log_ratio = math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2)
        mean = 4 * self.skew * math.exp(log_ratio) * math.sqrt((self.df - 2) / math.pi) / (self.df - 1)
        return (two_piece - mean) / math.sqrt(1 + 3 * self.skew**2 - mean**2)
