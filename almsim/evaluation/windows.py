"""The schedule of refits in an out-of-sample comparison."""

import math
from dataclasses import dataclass

from almsim._types import Floats
from almsim.models.base import FitSettings, FittedModel, VolatilityModel


@dataclass(frozen=True)
class Windows:
    """The held-out days of a series, cut into windows. A model is fitted anew before each window."""

    total: int  # days in the series
    first: int  # the first held-out day
    refit: int  # days in a window
    span: int | None = None  # days that each fit uses; None for all earlier days

    @property
    def count(self) -> int:
        return math.ceil((self.total - self.first) / self.refit)

    def forecast(
        self, number: int, model: VolatilityModel, series: Floats, settings: FitSettings
    ) -> tuple[Floats, FittedModel]:
        """Return the one-step forecasts for the days of one window, and the fit to the days before it."""
        origin = self.first + number * self.refit
        begin = max(origin - self.span, 0) if self.span else 0
        fitted = model.fit(series[begin:origin], settings)
        return model.forecast(fitted, series[origin : origin + self.refit]), fitted
