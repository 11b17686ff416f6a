"""The losses of forecasts of variance and of risk, and a check for forecasts that are plainly wrong."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats


def qlike(target: Floats, forecast: Floats, is_realized: bool) -> Floats:
    """Return the QLIKE loss of each forecast h.

    For a realized variance it is rv / h - log(rv / h) - 1. For a squared return it is r^2 / h + log h, which ranks
    forecasts in the same way and stays finite at r = 0.
    """
    with np.errstate(all="ignore"):
        ratio = target / forecast
        return ratio - np.log(ratio) - 1 if is_realized else ratio + np.log(forecast)


def quantile_loss(returns: Floats, value_at_risk: Floats, tail: float) -> Floats:
    """Return the loss (tail - [r < q]) (r - q) of each forecast quantile q, which is minus the value at risk."""
    return np.asarray((tail - (returns < -value_at_risk)) * (returns + value_at_risk))


def fissler_ziegel_loss(returns: Floats, value_at_risk: Floats, shortfall: Floats, tail: float) -> Floats:
    """Return the joint loss FZ0 of Patton, Ziegel and Chen (2019). Its differences do not depend on the units."""
    excess = np.maximum(-returns - value_at_risk, 0)
    return np.asarray((excess / tail + value_at_risk) / shortfall + np.log(shortfall) - 1)


def horizon_sums(values: Floats, horizon: int) -> Floats:
    """Sum the values of `horizon` days from each day on. A sum that would pass the end is NaN."""
    padded = np.append(values, np.full(horizon - 1, np.nan))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, horizon).sum(axis=1))


def is_absurd(forecasts: Floats, returns: Floats, first: int) -> NDArray[np.bool_]:
    """Flag the forecasts, of the days from `first` on, that are far out of line with the returns before them.

    Such a forecast is below 1/100 of the median square of the last 250 returns that are not zero, or above 100 times
    the largest square so far.
    """
    squares = pd.Series(returns**2)
    typical = squares[squares > 0].rolling(250, min_periods=1).median().reindex(squares.index).ffill()
    low = typical.shift().to_numpy()[first:] / 100
    high = 100 * squares.cummax().shift().to_numpy()[first:]
    return np.asarray((forecasts < low) | (forecasts > high))
