"""HAR-RV: the log of a day's realized variance, regressed on the logs of its past daily, weekly and monthly means."""

import numpy as np
import pandas as pd

from almsim._types import Floats
from almsim.models.base import FitSettings, FittedModel, VolatilityModel

SPANS = (1, 5, 22)  # the days in each mean
MIN_DAYS = 30


def _positive(rv: Floats) -> Floats:
    return np.where(rv > 0, rv, np.nan)


def _regressors(rv: Floats) -> Floats:
    """Return a constant and the logs of the past means. A day without a usable value repeats the one before."""
    past = pd.Series(_positive(rv)).ffill().shift()
    # Summed afresh for each day: a rolling sum would carry the rounding error of a huge value along.
    means = [sum(past.shift(lag) for lag in range(days)) / days for days in SPANS]
    return np.column_stack([np.ones(len(rv)), *np.log(means)])


class Har(VolatilityModel):
    """Corsi's (2009) heterogeneous autoregression, in logs."""

    name = "har"
    label = "HAR-RV"
    parameter_names = ("constant", "daily", "weekly", "monthly", "error_variance")
    position = 6
    is_symmetric = True
    uses_realized_variance = True

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        """Fit by least squares. arch's HARX would not do, since it cannot skip days without a realized variance."""
        regressors = _regressors(series)
        logs = np.log(_positive(series))
        usable = np.isfinite(regressors).all(axis=1) & np.isfinite(logs)
        if usable.sum() < MIN_DAYS:
            raise ArithmeticError(f"HAR-RV has only {usable.sum()} usable days in this window")
        coefficients = np.linalg.lstsq(regressors[usable], logs[usable], rcond=None)[0]
        error_variance = np.mean((logs[usable] - regressors[usable] @ coefficients) ** 2)
        return FittedModel(np.append(coefficients, error_variance), True, series, settings)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        log_forecasts = (_regressors(series) * fitted.parameters[:-1]).sum(axis=1)
        # The mean of a lognormal variable exceeds the exponential of its mean log.
        return np.asarray(np.exp(log_forecasts + fitted.parameters[-1] / 2))


HAR = Har()
