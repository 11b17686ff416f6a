"""The rivals that come from `arch`, under the paper's convention: zero mean, first return unscored.

Parameters are for returns scaled to mean square 1: on decimal returns an optimiser stops short. arch's own start is
one among several, since from a single one a search can stall, or end where its filter is not invertible.
"""

import math
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from almsim._types import Floats
from almsim.models.base import FittedModel
from almsim.models.criteria import (
    MAX_VARIANCE,
    MIN_VARIANCE,
    egarch_criterion,
    figarch_criterion,
    gjr_criterion,
)

_PROCESSES = {
    "garch": ("GARCH", {}),
    "gjr": ("GARCH", {"o": 1}),
    "egarch": ("EGARCH", {"o": 1}),
    "figarch": ("FIGARCH", {}),
}
# In arch's order of parameters. They range from long memory to the bare ARCH that an outlier favours.
_STARTS: dict[str, list[tuple[float, ...]]] = {
    "garch": [
        (0.005, 0.02, 0.975),
        (0.1, 0.2, 0.7),
        (0.5, 0.05, 0.45),
        (0.3, 0.7, 0.25),
        (0.05, 0.45, 0.54),
        (0.001, 0, 0.998),
    ],
    "gjr": [
        (0.01, 0, 0.08, 0.95),
        (0.01, 0.08, -0.08, 0.95),
        (0.3, 0, 0.8, 0.4),
        (0.3, 0.8, -0.8, 0.4),
        (0.05, 0.05, 0.4, 0.74),
    ],
    "egarch": [(0, 0.1, -0.05, 0.98), (0, 0.3, 0, 0.8), (0, 0.2, 0, 0.2), (0, 0.03, 0, 0.995)],
    "figarch": [(0.02, 0.05, 0.85, 0.85), (0.3, 0.3, 0.15, 0.2), (0.1, 0, 0.6, 0.1)],
}
# EGARCH keeps alpha >= this share of |gamma|. Below it, a rally can drive the variance to zero.
MIN_ALPHA = 0.5
# A candidate gives way only to a better one, not to the same one found again.
IMPROVEMENT = 1e-3


class _Candidate(NamedTuple):
    parameters: Floats
    value: float
    converged: bool


def variance_bounds(days: int) -> Floats:
    """arch's own come from the whole series, which would look ahead."""
    return np.full((days, 2), [MIN_VARIANCE, MAX_VARIANCE])


def arch_variance(process: Any, parameters: Floats, scaled: Floats, presample: float = 1.0) -> Floats:
    variance, bounds = np.empty(len(scaled)), variance_bounds(len(scaled))
    process.compute_variance(parameters, scaled, variance, process.backcast_transform(presample), bounds)
    return variance


def lyapunov_exponent(parameters: Floats, residuals: Floats) -> float:
    """Of the EGARCH filter along a sample. If it is negative, the filter forgets its start: it is invertible."""
    _, alpha, gamma, beta = parameters
    derivatives = beta - (alpha * np.abs(residuals) + gamma * residuals) / 2
    return float(np.mean(np.log(np.abs(derivatives) + 1e-300)))


class _Rival:
    """With `unconditional`, the first return has the unconditional variance. Otherwise the second has the sample's."""

    def __init__(self, model: str, scaled: Floats, unconditional: bool) -> None:
        from arch import univariate

        name, orders = _PROCESSES[model]
        self._model, self._scaled, self._process = model, scaled, getattr(univariate, name)(**orders)
        self._unconditional = unconditional and name == "GARCH"
        self._bounds = self._process.bounds(scaled)
        self._loadings, self._limits = self._process.constraints()
        if model == "egarch":
            self._loadings = np.vstack([self._loadings, [0, 1, MIN_ALPHA, 0], [0, 1, -MIN_ALPHA, 0]])
            self._limits = np.append(self._limits, [0, 0])

    def variance(self, parameters: Floats, scaled: Floats) -> Floats:
        if not self._unconditional:
            return np.concatenate([[np.nan], arch_variance(self._process, parameters, scaled[1:])])
        omega, alpha, *gamma, beta = parameters
        gap = 1 - alpha - sum(gamma) / 2 - beta
        return arch_variance(self._process, parameters, scaled, omega / max(gap, 1e-8))

    def _total(self, parameters: Floats) -> tuple[float, Floats]:
        if self._model == "garch":
            omega, alpha, beta = parameters
            total, gradient = gjr_criterion(omega, alpha, 0.0, beta, self._scaled, self._unconditional)
            return total, gradient[[0, 1, 3]]
        if self._model == "figarch":
            omega, phi, d, beta = parameters
            return figarch_criterion(omega, phi, d, beta, self._scaled[1:])
        omega, alpha, gamma, beta = parameters
        if self._model == "egarch":
            return egarch_criterion(omega, alpha, gamma, beta, self._scaled[1:])
        return gjr_criterion(omega, alpha, gamma, beta, self._scaled, self._unconditional)

    def criterion(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus twice the mean quasi-log-likelihood, and its gradient."""
        (total, gradient), count = self._total(parameters), len(self._scaled) - 1
        if not math.isfinite(total + gradient.sum()):
            return 1e9, np.zeros(len(parameters))
        return total / count, gradient / count

    def _slack(self, parameters: Floats) -> Floats:
        """Of each constraint. It is negative where one is violated."""
        return np.asarray(self._loadings @ parameters - self._limits)

    def _candidate(self, parameters: Floats, converged: bool) -> _Candidate:
        allowed = bool((self._slack(parameters) > -1e-5).all())
        if self._model == "egarch":
            residuals = (self._scaled / np.sqrt(self.variance(parameters, self._scaled)))[1:]
            allowed = allowed and lyapunov_exponent(parameters, residuals) < 0
        value = -0.5 * (len(self._scaled) - 1) * self.criterion(parameters)[0]
        return _Candidate(parameters, value if allowed else -np.inf, converged)

    def _climb(self, start: Floats) -> _Candidate:
        run = minimize(
            self.criterion,
            start,
            jac=True,
            method="SLSQP",
            bounds=self._bounds,
            constraints={"type": "ineq", "fun": self._slack, "jac": lambda _: self._loadings},
            options={"ftol": 1e-11 if self._unconditional else 1e-9, "maxiter": 300},
        )
        return self._candidate(run.x, bool(run.success))

    def _nested(self) -> Iterator[Floats]:
        """The fits of the models inside this one, in its parameters: constant variance, and GARCH."""
        constant = np.mean(self._scaled[1:] ** 2)
        yield np.array(
            [np.log(constant) if self._model == "egarch" else constant, *[0.0] * (self._process.num_params - 1)]
        )
        if self._model in ("gjr", "figarch"):
            omega, alpha, beta = _fitted("garch", self._scaled.tobytes(), self._unconditional).parameters
            # FIGARCH at d = 0 is GARCH, but arch allows it there only for alpha + beta <= 1/2.
            as_figarch = [omega, alpha + beta, 0, beta] if alpha + beta <= 0.5 else [omega, 0, 0.9999, beta]
            yield np.array([omega, alpha, 0, beta] if self._model == "gjr" else as_figarch)

    def _candidates(self) -> Iterator[_Candidate]:
        yield self._climb(self._process.starting_values(self._scaled[1:]))
        for start in _STARTS[self._model]:
            yield self._climb(np.array(start, float))
        for nested in self._nested():
            yield self._climb(nested)
            yield self._candidate(nested, converged=False)

    def fit(self) -> _Candidate:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            best, *others = self._candidates()
            for other in others:
                is_level = other.value > best.value - IMPROVEMENT
                if other.value > best.value + IMPROVEMENT or (is_level and other.converged and not best.converged):
                    best = other
            if not best.converged and (again := self._climb(best.parameters)).value > best.value - IMPROVEMENT:
                best = again
        return best


@lru_cache(maxsize=64)
def _fitted(model: str, scaled: bytes, unconditional: bool) -> _Candidate:
    """Four other models start from the GARCH fit of the same returns."""
    return _Rival(model, np.frombuffer(scaled).copy(), unconditional).fit()


def fit_arch(model: str, returns: Floats, unconditional: bool = False) -> FittedModel:
    scale = float(np.sqrt(np.mean(returns**2)))
    scaled = np.asarray(returns / scale, float)
    rival, best = _Rival(model, scaled, unconditional), _fitted(model, scaled.tobytes(), unconditional)
    return FittedModel(
        best.parameters.copy(),
        best.converged,
        lambda series: rival.variance(best.parameters, series / scale) * scale**2,
    )
