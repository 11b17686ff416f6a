"""What every distribution of the innovations provides."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from almsim._types import Floats

# The paths that a forecast averages over, where it has no formula.
FORECAST_PATHS = 2000


@dataclass(frozen=True, eq=False)
class Distribution:
    """A distribution with mean 0 and variance 1.

    The dataclass fields of a subclass are its parameters. Each takes its value from the design setting, or the
    argument of `almsim.simulate`, of the same name.
    """

    name: ClassVar[str]  # as users type it
    label: ClassVar[str]  # as reports print it
    # Whether models can be fitted with it. That takes `quasi_loglik_terms`, and for the estimator of ALM-GARCH an entry
    # in estimation/kernel/densities.py.
    has_density: ClassVar[bool] = False

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw `size` independent innovations."""
        raise NotImplementedError

    def quasi_loglik_terms(self, residuals: Floats, variance: Floats) -> Floats:
        """Return the log density of each residual, plus log(2 pi) / 2: the paper leaves that constant out."""
        raise NotImplementedError

    def exact_tail_risk(self, sigma: float, tail: float) -> tuple[float, float] | None:
        """Return the value at risk and the expected shortfall of `sigma` times an innovation.

        Return None if there is no formula. The caller then takes both from simulated returns.
        """
        return None

    @property
    def fall_share(self) -> float:
        """The part of the variance that is due to negative innovations, E[z^2; z < 0]."""
        return 0.5

    @cached_property
    def strata(self) -> Floats:
        """The quantiles in the middle of FORECAST_PATHS equally likely ranges, rescaled to mean square 1.

        A mean over them stands for an expectation. Unlike one over random draws, no rare huge value can sway it.
        """
        probabilities = (np.arange(FORECAST_PATHS) + 0.5) / FORECAST_PATHS
        risks = np.array([self.exact_tail_risk(1, probability) for probability in probabilities.tolist()])
        return np.asarray(-risks[:, 0] / np.sqrt(np.mean(risks[:, 0] ** 2)))

    def stratified_draws(self, rng: np.random.Generator, days: int) -> Floats:
        """Return a Latin hypercube sample: for each day, a row with the `strata` in a random order."""
        return np.array([rng.permutation(self.strata) for _ in range(days)])
