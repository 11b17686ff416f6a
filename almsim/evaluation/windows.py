"""The schedule of refits in an out-of-sample comparison."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from almsim._types import Floats
from almsim.models.base import FitSettings, FittedModel, VolatilityModel


class Window(NamedTuple):
    """One refit, and its forecasts."""

    fitted: FittedModel
    series: Floats  # the days that were fitted, and then those that are forecast
    forecasts: Floats  # for each of the latter, the variance summed over the horizon that begins with it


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
        self, model: VolatilityModel, series: Floats, settings: Mapping[int, FitSettings], horizon: int = 1
    ) -> Iterator[Window]:
        """Fit and forecast some windows. `settings` has those of each fit, by the number of its window."""
        origins = [self.first + number * self.refit for number in settings]
        begins = [max(origin - self.span, 0) if self.span else 0 for origin in origins]
        samples = [series[begin:origin] for begin, origin in zip(begins, origins, strict=True)]
        fits = model.fit_all(samples, list(settings.values()))
        for begin, origin, fitted in zip(begins, origins, fits, strict=True):
            known = series[begin : origin + self.refit]
            # All models simulate from the same draws, so that their simulation errors largely cancel in a comparison.
            rng = np.random.default_rng(origin)
            with np.errstate(all="ignore"):  # A forecast that explodes is counted when it is scored.
                forecasts = model.predict(fitted, known, horizon, rng)
            yield Window(fitted, known, forecasts)
