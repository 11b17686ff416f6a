"""Fitting a volatility process of the `arch` package under the paper's convention: zero mean, first return unscored.

arch supplies the variance recursion, the bounds and the constraints. The search is our own and has several starts,
since from a single one it can stall, or end where the filter is not invertible.

GARCH, GJR and EGARCH supply those parts themselves. Every verdict fits them, and importing arch would add about a
second and 100 MB to it. Tests compare their parts with arch's.
"""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from almsim._types import Floats
from almsim.distributions.gaussian import Gaussian
from almsim.estimation.options import Options
from almsim.models.base import MAX_BETA, FitSettings, FittedModel, VolatilityModel

MIN_VARIANCE, MAX_VARIANCE = 1e-12, 1e12
# A gain in log-likelihood below this is the same optimum found again.
IMPROVEMENT = 1e-3
# Grids of starts have these persistences, and these weights on the latest shock.
PERSISTENCES, WEIGHTS = (0.5, 0.7, 0.9, 0.98), (0.01, 0.05, 0.1, 0.2)
# arch keeps every simulated path, so it gets only this many days to forecast from at once.
DAYS_AT_ONCE = 16


def _variance_bounds(length: int) -> Floats:
    """Return fixed bounds on the variance. arch's own come from the whole series, so they would look ahead."""
    bounds = np.empty((length, 2))
    bounds[:, 0], bounds[:, 1] = MIN_VARIANCE, MAX_VARIANCE
    return bounds


def arch_variance(process: Any, parameters: Floats, scaled: Floats, presample: float = 1.0) -> Floats:
    """Run an `arch` process's recursion, given the variance before the sample."""
    variance = np.empty(len(scaled))
    bounds = _variance_bounds(len(scaled))
    process.compute_variance(parameters, scaled, variance, process.backcast_transform(presample), bounds)
    return variance


def arch_forecasts(
    process: Any,
    fitted: FittedModel,
    scaled: Floats,
    horizon: int,
    rng: np.random.Generator,
    presample: float = 1.0,
    skipped: int = 1,
    days_at_once: int = DAYS_AT_ONCE,
) -> Floats:
    """Return `expected_variances` by arch's formula, or by its simulation if it has none.

    The recursion leaves out the first `skipped` returns.
    """
    innovations = fitted.distribution.stratified_draws(rng, horizon).T
    backcast = process.backcast_transform(presample)

    def run(**method: Any) -> Floats:
        rows = []
        for first in range(len(fitted.series), len(scaled), days_at_once):
            known = scaled[skipped : min(first + days_at_once, len(scaled)) - 1]
            arguments = (fitted.parameters, known, backcast, _variance_bounds(len(known)))
            # arch's `start` is the last return that the first forecast knows.
            rows.append(process.forecast(*arguments, start=first - 1 - skipped, horizon=horizon, **method).forecasts)
        return np.concatenate(rows)

    try:
        return run(method="analytic", asym_weight=fitted.distribution.fall_share)
    except (ValueError, NotImplementedError):
        return run(method="simulation", simulations=len(innovations), rng=lambda size: innovations.copy())


class ArchModel(VolatilityModel):
    """A model that `arch` defines. A subclass writes `process` and `nested_starts`, and sets `starts`."""

    has_unconditional_start = False  # whether `FitSettings.unconditional` applies

    def process(self) -> Any:
        """Return the `arch` volatility process."""
        raise NotImplementedError

    def first_starts(self, scaled: Floats) -> list[Floats]:
        """Return the starts that depend on the returns."""
        return [self.process().starting_values(scaled[1:])]

    def best_first(self, points: Iterable[Floats], scaled: Floats) -> list[Floats]:
        """Sort points from the highest likelihood down."""
        return sorted(points, key=lambda point: self.criterion(point, scaled, False)[0])

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        """Yield the fits of the simpler models that this one contains, in this one's parameters."""
        raise NotImplementedError

    def variance(self, parameters: Floats, returns: Floats) -> Floats:
        return np.concatenate([[np.nan], arch_variance(self.process(), parameters, returns[1:])])

    def expected_variances(self, fitted: FittedModel, scaled: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        return arch_forecasts(self.process(), fitted, scaled, horizon, rng)

    def criterion(self, parameters: Floats, scaled: Floats, unconditional: bool) -> tuple[float, Floats]:
        """Return the sum of log h + r^2 / h over the scored returns, and its gradient.

        This gradient is numerical. A model that overrides it with an exact one fits several times faster.
        """

        def total(point: Floats) -> float:
            variance = self.started_variance(point, scaled, unconditional)
            return float(-2 * Gaussian().quasi_loglik_terms(scaled, variance)[1:].sum())

        return total(parameters), scipy.optimize.approx_fprime(parameters, total)

    def linear_constraints(self) -> tuple[Floats, Floats]:
        """Return the matrix A and the vector b of the constraints A @ parameters >= b."""
        return self.process().constraints()

    def sample_bounds(self, scaled: Floats) -> list[tuple[float, float]]:
        return self.process().bounds(scaled)

    def constraints(self, parameters: Floats) -> Floats:
        matrix, limits = self.linear_constraints()
        return np.asarray(matrix @ parameters - limits)

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        best = _best_candidate(self, scaled.tobytes(), settings.unconditional and self.has_unconditional_start)
        return FittedModel(best.parameters.copy(), best.converged, scaled, settings)

    def fit_with_extras(self, returns: Floats, settings: FitSettings) -> FittedModel:
        fitted = _joint_fit(self, returns.tobytes(), settings.options, settings.unconditional)
        return replace(fitted, parameters=fitted.parameters.copy(), settings=settings)

    def fit_for_simulation(self, returns: Floats) -> tuple[Floats, Floats]:
        parameters, residuals = super().fit_for_simulation(returns)
        upper = [MAX_BETA if name == "beta" else np.inf for name in self.parameter_names]
        return np.minimum(parameters, upper), residuals


@lru_cache(maxsize=128)
def _joint_fit(model: ArchModel, returns: bytes, options: Options, unconditional: bool) -> FittedModel:
    """Fit with the extras. It is cached because cells that differ only in their horizon or tail have the same fits."""
    settings = FitSettings(options, unconditional=unconditional)
    return VolatilityModel.fit_with_extras(model, np.frombuffer(returns).copy(), settings)


class _Candidate(NamedTuple):
    parameters: Floats
    quasi_loglik: float  # minus infinity where the parameters are not allowed
    converged: bool


class _Search:
    """The search for one model's optimum on one series, by SLSQP from each start."""

    def __init__(self, model: ArchModel, scaled: Floats, unconditional: bool) -> None:
        self._model = model
        self._scaled = scaled
        self._unconditional = unconditional
        self._matrix, self._limits = model.linear_constraints()

    def _objective(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the criterion per return, which is of order one, and its gradient."""
        total, gradient = self._model.criterion(parameters, self._scaled, self._unconditional)
        if not math.isfinite(total + gradient.sum()):
            return 1e9, np.zeros(len(parameters))
        count = len(self._scaled) - 1
        return total / count, gradient / count

    def _slack(self, parameters: Floats) -> Floats:
        """Return how far each constraint is from binding. A negative value is a violation."""
        return np.asarray(self._matrix @ parameters - self._limits)

    def _evaluate(self, parameters: Floats, converged: bool) -> _Candidate:
        is_allowed = (self._slack(parameters) > -1e-5).all() and self._model.is_invertible(parameters, self._scaled)
        value = -0.5 * (len(self._scaled) - 1) * self._objective(parameters)[0]
        return _Candidate(parameters, value if is_allowed else -np.inf, converged)

    def _optimise_from(self, start: Floats) -> _Candidate:
        result = scipy.optimize.minimize(
            self._objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=self._model.sample_bounds(self._scaled),
            constraints={"type": "ineq", "fun": self._slack, "jac": lambda _: self._matrix},
            options={"ftol": 1e-11 if self._unconditional else 1e-9, "maxiter": 300},
        )
        return self._evaluate(result.x, bool(result.success))

    def _candidates(self) -> Iterator[_Candidate]:
        for start in (*self._model.first_starts(self._scaled), *self._model.starts):
            yield self._optimise_from(np.array(start, float))
        for nested in self._model.nested_starts(self._scaled, self._unconditional):
            yield self._optimise_from(nested)
            yield self._evaluate(nested, converged=False)  # SLSQP can end below its start.

    def best(self) -> _Candidate:
        """Return the best candidate. Among those at the same optimum, prefer one that converged."""
        best, *others = self._candidates()
        for other in others:
            is_better = other.quasi_loglik > best.quasi_loglik + IMPROVEMENT
            is_as_good = other.quasi_loglik > best.quasi_loglik - IMPROVEMENT
            if is_better or (is_as_good and other.converged and not best.converged):
                best = other
        if best.converged:
            return best
        restarted = self._optimise_from(best.parameters)
        return restarted if restarted.quasi_loglik > best.quasi_loglik - IMPROVEMENT else best


@lru_cache(maxsize=64)
def _best_candidate(model: ArchModel, scaled: bytes, unconditional: bool) -> _Candidate:
    """Run the search. It is cached because several other models start from the GARCH fit of the same returns."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return _Search(model, np.frombuffer(scaled).copy(), unconditional).best()
