"""What every volatility model provides, and what the models of the GARCH family share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from almsim._types import Floats
from almsim.alm.recursion import gaussian_terms
from almsim.alm.simulation import EXPLOSION
from almsim.distributions.base import Distribution
from almsim.errors import ExplosionError
from almsim.estimation.options import Options

# An optimiser leaves a binding constraint violated by about this much.
TOLERANCE = 1e-6
# A fit on the unit root has no stationary distribution for a simulation to start from.
MAX_BETA = 0.9995


@dataclass(frozen=True, eq=False)
class FitSettings:
    """How to fit. Each model reads the settings that concern it."""

    options: Options = field(default_factory=Options)  # those of ALM-GARCH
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
        return np.asarray(fitted.series / np.sqrt(self.filter(fitted, fitted.series)))[1:]

    def quasi_loglik(self, fitted: FittedModel) -> float:
        """Return the Gaussian log-likelihood as the paper has it: without the first return and the 2 pi term."""
        return float(gaussian_terms(fitted.series, self.filter(fitted, fitted.series))[1:].sum())


def root_mean_square(returns: Floats) -> float:
    return float(np.sqrt(np.mean(returns**2)))


class ScaledModel(VolatilityModel):
    """A model whose parameters are for returns scaled to mean square 1. On decimal returns, optimisers stop short.

    A subclass writes `estimate` and `variance`. To be simulated, it also sets `can_simulate` and `parameter_rule`, and
    writes `is_valid` and `simulate_variance`.
    """

    parameter_rule: str  # what `is_valid` requires, for an error message

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        """Maximise the quasi-likelihood of scaled returns."""
        raise NotImplementedError

    def variance(self, parameters: Floats, scaled: Floats, unconditional: bool = False) -> Floats:
        """Return the conditional variance of each scaled return. The first may be NaN."""
        raise NotImplementedError

    def is_valid(self, parameters: Floats) -> bool:
        """Decide whether these parameters can be simulated."""
        raise NotImplementedError

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        """Return the variances that these innovations produce. They start at `first`, or else at their usual level."""
        raise NotImplementedError

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        fitted = replace(self.estimate(series / root_mean_square(series), settings), series=series)
        # Every model nests constant variance, so a search that ends below it has failed.
        constant = gaussian_terms(series[1:], np.mean(series[1:] ** 2, keepdims=True)).sum()
        return fitted if self.quasi_loglik(fitted) > constant - 0.01 else replace(fitted, converged=False)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        scale = root_mean_square(fitted.series)
        return self.variance(fitted.parameters, series / scale, fitted.settings.unconditional) * scale**2

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        dgp = RivalDgp(self, fitted.parameters, innovations, len(fitted.series), burn, first_variance=1.0)
        return root_mean_square(fitted.series) * dgp.sample(rng)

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
    first_variance: float | None = None  # by default, the model's usual level

    def sample(self, rng: np.random.Generator) -> Floats:
        """Simulate one series, in the units of the parameters."""
        innovations = self.innovations.draw(rng, self.burn + self.length)
        variance = self.model.simulate_variance(self.parameters, innovations, self.first_variance, rng)
        if not 0 < variance.max() < EXPLOSION * variance.min():
            name = self.model.name
            raise ExplosionError(f"The simulated variance of {name} exploded: it spans a factor over {EXPLOSION:g}.")
        return np.asarray(np.sqrt(variance) * innovations)[self.burn :]
