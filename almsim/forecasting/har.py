"""HAR-RV in logs, with the lognormal correction."""

import numpy as np
import pandas as pd

from almsim.forecasting.fitted import FittedModel
from almsim.model.params import Floats

LAGS = (1, 5, 22)


def _logs(rv: Floats) -> Floats:
    return np.log(np.where(rv > 0, rv, np.nan))


def _regressors(rv: Floats) -> Floats:
    """Means of past logs. A day without a usable value repeats the last one, so nothing looks ahead."""
    past = pd.Series(_logs(rv)).ffill().shift()
    return np.column_stack([np.ones(len(rv)), *(past.rolling(days).mean() for days in LAGS)])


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
