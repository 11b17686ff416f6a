"""What every volatility model provides, and what the models of the GARCH family share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from almsim._types import Floats
from almsim.alm.mean_and_trend import MeanAndTrend
from almsim.alm.simulation import EXPLOSION
from almsim.distributions.base import Distribution
from almsim.errors import ExplosionError
from almsim.estimation.optimiser.extra_starts import first_extras
from almsim.estimation.options import Options
from almsim.models.joint import maximise_jointly

# An optimiser leaves a binding constraint violated by about this much.
TOLERANCE = 1e-6
# A fit on the unit root has no stationary distribution for a simulation to start from.
MAX_BETA = 0.9995


@dataclass(frozen=True, eq=False)
class FitSettings:
    """How to fit. Each model reads the settings that concern it."""

    options: Options = field(default_factory=Options)  # The mean, distribution and trend apply to any model of returns.
    rng: np.random.Generator | None = None  # for random starting values
    unconditional: bool = False  # start the recursion at the model's unconditional variance, not at the sample's


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model's estimates, with the series and the settings that gave them."""

    parameters: Floats
    converged: bool
    series: Floats
    settings: FitSettings
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    extras: dict[str, float] = field(default_factory=dict)  # the coefficients of the mean, distribution and trend

    @cached_property
    def mean_and_trend(self) -> MeanAndTrend:
        return self.settings.options.model_parts(self.extras)[0]

    @cached_property
    def distribution(self) -> Distribution:
        return self.settings.options.model_parts(self.extras)[1]

    @property
    def residuals(self) -> Floats:
        """The returns less their conditional means."""
        return self.mean_and_trend.residuals(self.series, len(self.series))

    @cached_property
    def scale(self) -> float:
        """The root mean square of the series without its mean and trend."""
        return root_mean_square(self.split(self.series)[0])

    def split(self, series: Floats) -> tuple[Floats, Floats]:
        """Return `series`, which begins with the fitted one, without its mean and trend; and the trend's factors."""
        factors = self.mean_and_trend.variance_factors(len(self.series), len(series))
        return self.mean_and_trend.residuals(series, len(self.series)) / np.sqrt(factors), factors


class VolatilityModel:
    """A model of the conditional variance. A subclass sets the attributes, and writes `fit` and `filter`."""

    name: str  # as users type it
    label: str  # as reports print it
    parameter_names: tuple[str, ...]
    position = 100  # its place in lists and legends, which also fixes its colour
    is_symmetric = False  # a rise and a fall of the same size have the same effect
    uses_realized_variance = False  # its series is the realized variance, not the returns
    can_forecast = True
    can_simulate = False
    is_verdict_rival = False  # the verdict asks whether this model could have caused an apparent memory asymmetry
    reports_starts = False  # its fits have the diagnostics of a multi-start search

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        """Estimate the parameters."""
        raise NotImplementedError

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        """Return each day's variance given the days before it. `series` begins with the one that was fitted."""
        raise NotImplementedError

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        """Simulate returns with the length and the units of those that were fitted."""
        raise NotImplementedError

    def forecast(self, fitted: FittedModel, later: Floats) -> Floats:
        """Return the one-step forecast for each of the `later` days, which follow the fitted series."""
        return self.filter(fitted, np.concatenate([fitted.series, later]))[len(fitted.series) :]

    def residuals(self, fitted: FittedModel) -> Floats:
        """Return the standardised residuals, without the first, which no model scores."""
        return np.asarray(fitted.residuals / np.sqrt(self.filter(fitted, fitted.series)))[1:]

    def quasi_loglik(self, fitted: FittedModel) -> float:
        """Return the log-likelihood as the paper has it: without the first return and the Gaussian constant in 2 pi."""
        variance = self.filter(fitted, fitted.series)
        return float(fitted.distribution.quasi_loglik_terms(fitted.residuals, variance)[1:].sum())


def root_mean_square(returns: Floats) -> float:
    return float(np.sqrt(np.mean(returns**2)))


class ScaledModel(VolatilityModel):
    """A model whose parameters are for returns scaled to mean square 1. On decimal returns, optimisers stop short.

    With a mean or a trend, it is the residuals without the trend that are scaled.

    A subclass writes `estimate`, `variance`, `bounds` and `slack`. To be simulated, it also sets `can_simulate` and
    `parameter_rule`, and writes `is_valid` and `simulate_variance`.
    """

    parameter_rule: str  # what `is_valid` requires, for an error message
    starts: tuple[tuple[float, ...], ...] = ()  # starting values, the most typical first

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        """Maximise the Gaussian quasi-likelihood of scaled returns, with no mean and no trend."""
        raise NotImplementedError

    def variance(self, parameters: Floats, scaled: Floats, unconditional: bool = False) -> Floats:
        """Return the conditional variance of each scaled return. The first may be NaN."""
        raise NotImplementedError

    def bounds(self, scaled: Floats) -> list[tuple[float, float]]:
        """Return the range of each parameter."""
        raise NotImplementedError

    def slack(self, parameters: Floats) -> Floats:
        """Return how far each further constraint is from binding. A negative value is a violation."""
        raise NotImplementedError

    def is_invertible(self, parameters: Floats, scaled: Floats) -> bool:
        """Decide whether the filter forgets its starting value on this sample."""
        return True

    def is_valid(self, parameters: Floats) -> bool:
        """Decide whether these parameters can be simulated."""
        raise NotImplementedError

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        """Return the variances that these innovations produce. They start at `first`, or else at their usual level."""
        raise NotImplementedError

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        if not settings.options.is_paper_model:
            return self._fit_with_extras(series, settings)
        fitted = replace(self.estimate(series / root_mean_square(series), settings), series=series)
        # Every model nests constant variance, so a search that ends below it has failed.
        constant = fitted.distribution.quasi_loglik_terms(series[1:], np.mean(series[1:] ** 2, keepdims=True)).sum()
        return fitted if self.quasi_loglik(fitted) > constant - 0.01 else replace(fitted, converged=False)

    def _fit_with_extras(self, returns: Floats, settings: FitSettings) -> FittedModel:
        """Maximise over the model's parameters, the mean, the distribution and the trend together."""
        options = settings.options
        options.check_length(len(returns))
        count = len(self.parameter_names)

        def fitted_at(point: Floats) -> FittedModel:
            extras = options.to_coefficients(point[count:], float(np.mean(returns**2)))
            return FittedModel(point[:count], True, returns, settings, extras=extras)

        def scaled_at(point: Floats) -> Floats:
            shocks, _ = fitted_at(point).split(returns)
            return shocks / root_mean_square(shocks)

        extras = first_extras(returns, options)
        scaled = scaled_at(np.append(np.zeros(count), extras))
        # Outliers can draw the Gaussian fit far from the t fit, so two typical points are tried too.
        starts = [self.estimate(scaled, settings).parameters, *map(np.array, self.starts[:2])]
        point, converged = maximise_jointly(
            lambda point: self.quasi_loglik(fitted_at(point)) / len(returns),
            [np.append(start, extras) for start in starts],
            [*self.bounds(scaled), *zip(*(bound[5:] for bound in options.bounds()), strict=True)],
            lambda point: self.slack(point[:count]),
            lambda point: self.is_invertible(point[:count], scaled_at(point)),
        )
        return replace(fitted_at(point), converged=converged)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        shocks, trend_factors = fitted.split(series)
        variance = self.variance(fitted.parameters, shocks / fitted.scale, fitted.settings.unconditional)
        return variance * fitted.scale**2 * trend_factors

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        length = len(fitted.series)
        dgp = RivalDgp(self, fitted.parameters, innovations, length, burn, fitted.mean_and_trend, fitted.scale, 1.0)
        return dgp.sample(rng)

    def fit_for_simulation(self, returns: Floats) -> tuple[Floats, Floats]:
        """Return estimates that can be simulated from, and the standardised residuals."""
        fitted = self.fit(returns / root_mean_square(returns), FitSettings())
        upper = [MAX_BETA if name == "beta" else np.inf for name in self.parameter_names]
        return np.minimum(fitted.parameters, upper), self.residuals(fitted)


@dataclass(frozen=True, eq=False)
class RivalDgp:
    """A data-generating process: a rival model with given parameters, innovations and sample length."""

    model: ScaledModel
    parameters: Floats
    innovations: Distribution
    length: int
    burn: int  # returns that are simulated first and discarded
    mean_and_trend: MeanAndTrend = field(default_factory=MeanAndTrend)
    scale: float = 1.0  # multiplies the model's returns, before the mean and the trend are added
    first_variance: float | None = None  # in the model's units; by default, its usual level

    def sample(self, rng: np.random.Generator) -> Floats:
        """Simulate one series."""
        innovations = self.innovations.draw(rng, self.burn + self.length)
        variance = self.model.simulate_variance(self.parameters, innovations, self.first_variance, rng)
        if not 0 < variance.max() < EXPLOSION * variance.min():
            name = self.model.name
            raise ExplosionError(f"The simulated variance of {name} exploded: it spans a factor over {EXPLOSION:g}.")
        return self.mean_and_trend.apply(self.scale * (np.sqrt(variance) * innovations), self.burn)
