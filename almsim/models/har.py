"""HAR-RV: the log of a day's realized variance, regressed on the logs of its past daily, weekly and monthly means.

Beyond one day the forecast is direct: the log of the mean over the horizon is regressed on the same variables.
A trend adds its polynomials to them. The mean and the distribution of the returns are estimated afterwards, by maximum
likelihood given the regression's variances.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from almsim._lazy import pd
from almsim._types import Floats
from almsim.alm.mean_and_trend import TREND_NAMES, trend_basis
from almsim.estimation.optimiser.extra_starts import first_extras
from almsim.models.base import FitSettings, FittedModel, VolatilityModel
from almsim.models.joint import maximise_jointly

SPANS = (1, 5, 22)  # the days in each mean
MIN_DAYS = 30


def _positive(rv: Floats) -> pd.Series:
    return pd.Series(np.where(rv > 0, rv, np.nan))


def _regressors(rv: Floats, length: int, degree: int) -> Floats:
    """Return a constant, the logs of the past means, and the polynomials of a trend over the first `length` days.

    A day without a usable value repeats the one before. After `length` days, the trend stays where it is.
    """
    past = _positive(rv).ffill().shift()
    # Summed afresh for each day: a rolling sum would carry the rounding error of a huge value along.
    means = [sum(past.shift(lag) for lag in range(days)) / days for days in SPANS]
    trend = trend_basis(length, degree)[np.minimum(np.arange(len(rv)), length - 1)]
    return np.column_stack([np.ones(len(rv)), *np.log(means), trend])


def _regress(rv: Floats, degree: int, horizon: int) -> tuple[Floats, float]:
    """Return the coefficients and the error variance. arch's HARX would not do, since it cannot skip missing days."""
    regressors = _regressors(rv, len(rv), degree)
    positive = _positive(rv)
    logs = np.log(np.asarray(sum(positive.shift(-lead) for lead in range(horizon))) / horizon)
    usable = np.isfinite(regressors).all(axis=1) & np.isfinite(logs)
    if usable.sum() < MIN_DAYS:
        raise ArithmeticError(f"HAR-RV has only {usable.sum()} usable days in this window")
    coefficients = np.asarray(np.linalg.lstsq(regressors[usable], logs[usable], rcond=None)[0], float)
    return coefficients, float(np.mean((logs[usable] - regressors[usable] @ coefficients) ** 2))


def _daily_means(rv: Floats, length: int, coefficients: Floats, error_variance: float) -> Floats:
    """Return the forecast that a regression makes for each day."""
    regressors = _regressors(rv, length, len(coefficients) - 1 - len(SPANS))
    # The mean of a lognormal variable exceeds the exponential of its mean log.
    return np.asarray(np.exp((regressors * coefficients).sum(axis=1) + error_variance / 2))


def _fit_returns(returns: Floats, variance: Floats, settings: FitSettings) -> tuple[dict[str, float], float, bool]:
    """Return the coefficients of the mean and the distribution, a factor for the variances, and whether it converged.

    The factor is estimated only `for_returns`. The realized variance may lack the overnight move, for example.
    """
    options = replace(settings.options, trend=0)
    usable = np.isfinite(variance)
    count = len(options.extra_names)

    def parts_at(point: Floats) -> tuple[dict[str, float], float]:
        log_factor = point[count] if settings.for_returns else 0.0
        return options.to_coefficients(point[:count], float(np.mean(returns**2))), float(np.exp(log_factor))

    def mean_loglik(point: Floats) -> float:
        extras, factor = parts_at(point)
        mean, distribution = options.model_parts(extras)
        residuals = mean.residuals(returns, len(returns))
        return float(distribution.quasi_loglik_terms(residuals[usable], factor * variance[usable]).mean())

    start = first_extras(returns, options)
    bounds = list(zip(*(bound[5:] for bound in options.bounds()), strict=True))
    if settings.for_returns:
        start = np.append(start, np.log(np.mean(returns[usable] ** 2 / variance[usable])))
        bounds.append((start[-1] - 5, start[-1] + 5))
    point, converged = maximise_jointly(mean_loglik, [start], bounds, lambda _: np.empty(0), lambda _: True)
    return *parts_at(point), converged


class Har(VolatilityModel):
    """Corsi's (2009) heterogeneous autoregression, in logs."""

    name = "har"
    label = "HAR-RV"
    parameter_names = ("constant", "daily", "weekly", "monthly", "error_variance")
    position = 6
    is_symmetric = True
    uses_realized_variance = True

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        returns, rv = series.T
        coefficients, error_variance = _regress(rv, settings.options.trend, horizon=1)
        variance = _daily_means(rv, len(rv), coefficients, error_variance)
        extras, factor, converged = _fit_returns(returns, variance, settings)
        slopes, trend = np.split(coefficients, [1 + len(SPANS)])
        # The constant takes up the factor, so that the parameters give the forecasts as they are.
        parameters = np.array([slopes[0] + np.log(factor), *slopes[1:], error_variance])
        extras |= dict(zip(TREND_NAMES, trend.tolist(), strict=False))
        return FittedModel(parameters, converged, returns, settings, extras=extras)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        coefficients = np.append(fitted.parameters[:-1], fitted.mean_and_trend.trend)
        return _daily_means(series[:, 1], len(fitted.series), coefficients, fitted.parameters[-1])

    def predict(self, fitted: FittedModel, series: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        if horizon == 1:
            return super().predict(fitted, series, horizon, rng)
        length = len(fitted.series)
        regression = _regress(series[:length, 1], fitted.settings.options.trend, horizon)
        return horizon * _daily_means(series[:, 1], length, *regression)[length:]


HAR = Har()
