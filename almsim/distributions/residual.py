"""Resampling a fit's standardised residuals: with random signs, as the paper's bootstrap does, or with their own."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from almsim._types import Floats
from almsim.distributions.base import Distribution
from almsim.errors import InputError


@dataclass(frozen=True, eq=False)
class Residuals(Distribution):
    """Resample `residuals` with replacement, and give each draw a random sign."""

    name = "residual"
    label = "residual"
    residuals: Floats

    def __post_init__(self) -> None:
        if self.residuals is None:
            raise InputError(
                "Residual innovations are drawn from the residuals of a series, and there is no series here. "
                "Choose other innovations, or give data.path if the experiment takes data."
            )
        _ = self._values  # Computed later, it would look to a worker as if a user's code had changed its cell.

    @cached_property
    def _values(self) -> Floats:
        scaled = self.residuals / math.sqrt(np.mean(self.residuals**2))
        return np.concatenate([scaled, -scaled])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._values[rng.integers(len(self._values), size=size)]


class SignedResiduals(Residuals):
    """Resample the centred `residuals` with replacement. They keep their signs, and so their skewness."""

    name = "empirical"
    label = "empirical"

    @cached_property
    def _values(self) -> Floats:
        return np.asarray((self.residuals - self.residuals.mean()) / self.residuals.std())
