"""`VolatilityModel`, the class of every model, almsim's or a user's; and its fits.

A subclass gives the model's equations, for returns that are *scaled*: without their mean and trend, and with mean
square 1. On decimal returns, optimisers stop short. The class turns those equations into what the experiments call:
`fit`, `filter`, `predict` and `simulate`. ALM-GARCH and HAR-RV have estimators of their own, and replace these.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.mean_and_trend import MeanAndTrend, lagged
from almsim.alm.simulation import EXPLOSION
from almsim.distributions.base import Distribution
from almsim.errors import ExplosionError
from almsim.estimation.optimiser.extra_starts import first_extras
from almsim.estimation.options import Options
from almsim.models import recursion
from almsim.models.compiling import compiled_filter
from almsim.models.joint import maximise_jointly

# An optimiser leaves a binding constraint violated by about this much.
TOLERANCE = 1e-6
# A fit on the unit root has no stationary distribution for a simulation to start from.
MAX_BETA = 0.9995


@dataclass(frozen=True, eq=False)
class FitSettings:
    """How to fit. Each model reads the settings that concern it."""

    options: Options = field(default_factory=Options)  # The mean, distribution and trend apply to every model.
    rng: np.random.Generator | None = None  # for random starting values
    unconditional: bool = False  # start the recursion at the model's unconditional variance, not at the sample's
    for_returns: bool = False  # a model of the realized variance is to forecast the variance of the returns instead


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model's estimates, with the series and the settings that gave them."""

    parameters: Floats
    converged: bool
    series: Floats  # the returns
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

    def later_means(self, series: Floats) -> Floats:
        """Return the conditional mean of each return of `series` that follows the fitted ones."""
        previous = lagged(returns_in(series), len(self.series))[len(self.series) :]
        return self.mean_and_trend.const + self.mean_and_trend.ar1 * previous


def root_mean_square(returns: Floats) -> float:
    return float(np.sqrt(np.mean(returns**2)))


def returns_in(series: Floats) -> Floats:
    """Return the returns of a model's series, which has a second column if the model uses the realized variance."""
    return series if series.ndim == 1 else series[:, 0]


class VolatilityModel:
    """A model of the conditional variance. Subclass it, describe its parameters, and write `update` or `variance`.

    Give it to `run` as `models={"name": MyModel}`. almsim estimates it by maximum likelihood, with any mean,
    distribution and trend. Its methods get returns without their mean and trend, and scaled to mean square 1.

    Attributes
    ----------
    parameter_names
        The names of the parameters, in the order in which the methods get them.
    bounds
        The least and the greatest value of each parameter.
    starts
        One or more sets of starting values. The best of their optima is kept.
    first_state
        The variance of the first day, by default 1. If `update` needs more than the variance, make this a tuple that
        begins with the variance.
    is_symmetric
        Whether a rise and a fall of the same size have the same effect, so that in `misspecified` the nulls are true.
    version
        Results of another version are never pooled with this one's. By default it is a checksum of the code.

    Examples
    --------
    >>> class Smoothing(almsim.VolatilityModel):
    ...     parameter_names = ("decay",)
    ...     bounds = [(0.5, 1)]
    ...     starts = [(0.94,)]
    ...
    ...     def update(self, parameters, state, shock):
    ...         return parameters[0] * state + (1 - parameters[0]) * shock**2
    >>> results = almsim.run("insample", data=returns, models={"ewma": Smoothing}, design={"model": "ewma"})
    >>> bool(results["summary"]["converged"].item())
    True
    """

    parameter_names: tuple[str, ...] = ()
    bounds: Sequence[tuple[float, float]] = ()
    starts: Sequence[Sequence[float]] = ()  # the most typical first
    first_state: float | tuple[float, ...] = 1.0
    is_symmetric = False
    version = ""
    # The members that are public. The others may change between releases.
    _public = ("parameter_names", "bounds", "starts", "first_state", "is_symmetric", "version",
               "update", "variance", "forecast", "constraints")  # fmt: skip

    name: str  # as users type it
    label: str  # as reports print it
    checksum = ""  # of a user's code
    position = 100  # its place in lists and legends, which also fixes its colour
    parameter_rule = "parameters within its bounds and constraints"  # what `is_valid` requires, for an error message
    uses_realized_variance = False  # its series has two columns: the returns and the realized variance
    can_forecast = True
    is_process = True  # if it can be simulated, then also from given parameters, by `simulate_variance`
    is_verdict_rival = False  # the verdict asks whether this model could have caused an apparent memory asymmetry
    reports_starts = False  # its fits have the diagnostics of a multi-start search

    def update(self, parameters: Floats, state: Any, shock: Any) -> Any:
        """Return tomorrow's variance, given today's variance `state` and today's return `shock`.

        With this method alone, a model can be fitted, forecast at any horizon and simulated. If `first_state` is a
        tuple, so are `state` and the result. Use NumPy's functions: forecasts pass arrays of many paths at once.
        """
        raise NotImplementedError(f"The model {self.name} defines neither update nor variance.")

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        """Return the variance of each return, given only those before it. The first is not used, and may be NaN.

        Write this in place of `update` if the model looks far back, or beside it to be faster.
        """
        return recursion.run_filter(self.update, parameters, self.first_state, returns)[0]

    def forecast(self, parameters: Floats, returns: Floats, horizon: int) -> Floats:
        """Return the expected variance of each of the `horizon` days that follow the returns.

        Without this method, forecasts beyond one day are simulated with `update`.
        """
        raise NotImplementedError(f"To forecast beyond one day, the model {self.name} must define update or forecast.")

    def constraints(self, parameters: Floats) -> Any:
        """Return a list of values that must not be negative, such as `[1 - alpha - beta]`. By default it is empty."""
        return []

    # What follows from the equations. A built-in model replaces some of it by something faster or more exact.

    def defines(self, method: str) -> bool:
        """Decide whether the model has its own version of a method."""
        return getattr(type(self), method) is not getattr(VolatilityModel, method)

    @property
    def can_simulate(self) -> bool:
        return self.defines("update")

    @property
    def can_forecast_far(self) -> bool:
        """Whether it can forecast beyond one day."""
        return any(map(self.defines, ("update", "forecast", "expected_variances", "predict")))

    @property
    def may_look_ahead(self) -> bool:
        """Whether `variance` is a user's code, which gets all the returns at once."""
        return not getattr(self.variance, "__module__", "").startswith("almsim.")

    def sample_bounds(self, scaled: Floats) -> Sequence[tuple[float, float]]:
        """Return the range of each parameter, which may depend on the sample."""
        return self.bounds

    def slack(self, parameters: Floats) -> Floats:
        """Return the `constraints` as an array."""
        return np.atleast_1d(np.asarray(self.constraints(parameters), float))

    def is_invertible(self, parameters: Floats, scaled: Floats) -> bool:
        """Decide whether the filter forgets its starting value on this sample."""
        return True

    def is_valid(self, parameters: Floats) -> bool:
        """Decide whether these parameters can be simulated."""
        are_inside = all(low <= value <= high for value, (low, high) in zip(parameters, self.bounds, strict=False))
        return are_inside and bool((self.slack(parameters) > -10 * TOLERANCE).all())

    def started_variance(self, parameters: Floats, scaled: Floats, unconditional: bool) -> Floats:
        """Return `variance`. With `unconditional`, a model that can start at its unconditional variance does so."""
        return np.asarray(self.variance(parameters, scaled), float)

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        """Maximise the Gaussian quasi-likelihood of scaled returns, with no mean and no trend."""
        return self._maximise(scaled, replace(settings, options=Options()), self.starts or [()])

    def expected_variances(self, fitted: FittedModel, scaled: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        """Return a row for each day after the fitted ones: the expected variances of the `horizon` days from it on."""
        days = range(len(fitted.series), len(scaled))
        if self.defines("forecast") or not self.defines("update"):
            rows = np.array([self.forecast(fitted.parameters, scaled[:day].copy(), horizon) for day in days], float)
            if rows.shape != (len(days), horizon):
                raise ValueError(f"forecast() must return {horizon} variances, one for each day ahead")
            return rows
        states = recursion.run_filter(self.update, fitted.parameters, self.first_state, scaled)[:, days]
        innovations = fitted.distribution.stratified_draws(rng, horizon)
        return recursion.expected_variances(self.update, fitted.parameters, self.first_state, states, innovations)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        """Return the variances that these innovations produce. They start at `first`, or else at their usual level."""
        return recursion.simulate(self.update, parameters, self.first_state, innovations)

    # What the experiments call.

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        """Estimate the parameters, with the mean, the distribution and the trend of the settings."""
        if not settings.options.is_paper_model:
            return self.fit_with_extras(series, settings)
        fitted = replace(self.estimate(series / root_mean_square(series), settings), series=series)
        if not self.parameter_names:
            return fitted
        # A model nests constant variance, or nearly so, and a search that ends below it has failed.
        constant = fitted.distribution.quasi_loglik_terms(series[1:], np.mean(series[1:] ** 2, keepdims=True)).sum()
        return fitted if self.quasi_loglik(fitted) > constant - 0.01 else replace(fitted, converged=False)

    def fit_all(self, samples: Sequence[Floats], settings: Sequence[FitSettings]) -> list[FittedModel]:
        """Fit several samples, each with its settings, which differ only in their `rng`."""
        return [self.fit(*arguments) for arguments in zip(samples, settings, strict=True)]

    def fit_with_extras(self, returns: Floats, settings: FitSettings) -> FittedModel:
        """Fit with a mean, a trend or a distribution other than the Gaussian, starting from the fit without them."""
        options = settings.options
        options.check_length(len(returns))
        extras = options.to_coefficients(first_extras(returns, options), float(np.mean(returns**2)))
        shocks, _ = FittedModel(np.empty(0), True, returns, settings, extras=extras).split(returns)
        gaussian = self.estimate(shocks / root_mean_square(shocks), settings).parameters
        # Outliers can draw the Gaussian fit far from the t fit, so two typical points are tried too.
        return self._maximise(returns, settings, [gaussian.tolist(), *self.starts[:2]])

    def _maximise(self, returns: Floats, settings: FitSettings, starts: Sequence[Sequence[float]]) -> FittedModel:
        """Maximise over the model's parameters, the mean, the distribution and the trend together."""
        options = settings.options
        count = len(self.parameter_names)
        mean_square = float(np.mean(returns**2))

        def parts_at(point: Floats) -> tuple[MeanAndTrend, Distribution]:
            return options.model_parts(options.to_coefficients(point[count:], mean_square))

        # A numerical gradient changes one coordinate at a time, which leaves most of this work as it was.
        @lru_cache(maxsize=2)
        def split(mean_and_trend: MeanAndTrend) -> tuple[Floats, Floats, Floats]:
            """Return the residuals, the scaled returns, and the factors that turn their variances into the former's."""
            residuals = mean_and_trend.residuals(returns, len(returns))
            factors = mean_and_trend.variance_factors(len(returns), len(returns))
            shocks = residuals / np.sqrt(factors)
            return residuals, shocks / root_mean_square(shocks), np.mean(shocks**2) * factors

        def mean_loglik(point: Floats) -> float:
            mean_and_trend, distribution = parts_at(point)
            residuals, scaled, factors = split(mean_and_trend)
            variance = variance_at(point[:count], scaled.copy()) * factors
            return float(distribution.quasi_loglik_terms(residuals, variance)[1:].sum() / len(returns))

        extras = first_extras(returns, options)
        first_scaled = split(parts_at(np.append(starts[0], extras))[0])[1]
        variance_at = compiled_filter(self, np.array(starts[0], float), first_scaled) or partial(
            self.started_variance, unconditional=settings.unconditional
        )
        extra_bounds = zip(*(bound[5:] for bound in options.bounds()), strict=True)
        point, converged = maximise_jointly(
            mean_loglik,
            [np.append(start, extras) for start in starts],
            [*self.sample_bounds(first_scaled), *extra_bounds],
            lambda point: self.slack(point[:count]),
            lambda point: self.is_invertible(point[:count], split(parts_at(point)[0])[1]),
        )
        coefficients = options.to_coefficients(point[count:], mean_square)
        return FittedModel(point[:count], converged, returns, settings, extras=coefficients)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        """Return each day's variance given the days before it. `series` begins with the one that was fitted."""
        shocks, trend_factors = fitted.split(series)
        variance = self.started_variance(fitted.parameters, shocks / fitted.scale, fitted.settings.unconditional)
        return variance * fitted.scale**2 * trend_factors

    def predict(self, fitted: FittedModel, series: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        """For each day of `series` after the fitted ones, forecast the summed variance of `horizon` days from it on.

        A forecast uses only the days before its own. The trend stays at its last fitted value.
        """
        first = len(fitted.series)
        if horizon > 1:
            shocks, trend_factors = fitted.split(series)
            expected = self.expected_variances(fitted, shocks / fitted.scale, horizon, rng)
            return np.asarray(expected.sum(axis=1) * fitted.scale**2 * trend_factors[first:])
        if self.may_look_ahead:  # It cannot use what it is not given. A zero stands in for the day's own return.
            return np.array([self.filter(fitted, np.append(series[:day], 0))[day] for day in range(first, len(series))])
        return self.filter(fitted, series)[first:]

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        """Simulate returns with the length and the units of those that were fitted."""
        length = len(fitted.series)
        dgp = RivalDgp(self, fitted.parameters, innovations, length, burn, fitted.mean_and_trend, fitted.scale, 1.0)
        return dgp.sample(rng)

    def residuals(self, fitted: FittedModel, series: Floats | None = None) -> Floats:
        """Return the standardised residuals, without the first, which no model scores.

        A model of the realized variance needs the `series` that it was fitted to.
        """
        variance = self.filter(fitted, fitted.series if series is None else series)
        return np.asarray(fitted.residuals / np.sqrt(variance))[1:]

    def quasi_loglik(self, fitted: FittedModel) -> float:
        """Return the log-likelihood as the paper has it: without the first return and the Gaussian constant in 2 pi."""
        variance = self.filter(fitted, fitted.series)
        return float(fitted.distribution.quasi_loglik_terms(fitted.residuals, variance)[1:].sum())

    def fit_for_simulation(self, returns: Floats) -> tuple[Floats, Floats]:
        """Return estimates that can be simulated from, and the standardised residuals."""
        fitted = self.fit(returns / root_mean_square(returns), FitSettings())
        return fitted.parameters, self.residuals(fitted)


@dataclass(frozen=True, eq=False)
class RivalDgp:
    """A data-generating process: a rival model with given parameters, innovations and sample length."""

    model: VolatilityModel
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
