"""HAR-RV in logs, with the lognormal correction."""

import numpy as np
import pandas as pd

from almsim._types import Floats
from almsim.models.base import FittedModel

LAGS = (1, 5, 22)


def _logs(rv: Floats) -> Floats:
    return np.log(np.where(rv > 0, rv, np.nan))


def _regressors(rv: Floats) -> Floats:
    """Logs of past means. A day without a usable value repeats the last one, so nothing looks ahead."""
    past = pd.Series(np.where(rv > 0, rv, np.nan)).ffill().shift()
    # Summed afresh for each day: a rolling sum would carry the rounding error of a huge value along.
    means = [sum(past.shift(lag) for lag in range(days)) / days for days in LAGS]
    return np.column_stack([np.ones(len(rv)), *np.log(means)])


def fit_har(rv: Floats) -> FittedModel:
    """Least squares here, since arch's HARX cannot leave out the days that have no realized variance."""
    regressors, logs = _regressors(rv), _logs(rv)
    usable = np.isfinite(regressors).all(axis=1) & np.isfinite(logs)
    if usable.sum() < 30:
        raise ArithmeticError(f"HAR-RV has only {usable.sum()} usable days in this window")
    coefficients = np.linalg.lstsq(regressors[usable], logs[usable], rcond=None)[0]
    noise = np.mean((logs[usable] - regressors[usable] @ coefficients) ** 2)

    def forecasts(series: Floats) -> Floats:
        return np.asarray(np.exp((_regressors(series) * coefficients).sum(axis=1) + noise / 2))

    return FittedModel(np.append(coefficients, noise), True, forecasts)
