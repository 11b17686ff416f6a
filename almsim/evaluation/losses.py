"""Losses and the tests that compare them."""

import math
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim._types import Floats


def qlike(target: Floats, forecast: Floats, realized: bool) -> Floats:
    """rv / h - log(rv / h) - 1; for squared returns r^2 / h + log h, which ranks alike and allows r = 0."""
    with np.errstate(all="ignore"):
        ratio = target / forecast
        return ratio - np.log(ratio) - 1 if realized else ratio + np.log(forecast)


def newey_west_lag(size: int) -> int:
    """floor(size^(1/3)), exact at perfect cubes."""
    root = round(size ** (1 / 3))
    return int(root - (root**3 > size))


def diebold_mariano(difference: Floats) -> tuple[float, float]:
    """The statistic and its two-sided p-value, with a Bartlett long-run variance. Identical losses give (0, 1)."""
    size, centred = len(difference), difference - difference.mean()
    if not difference.any():
        return 0.0, 1.0
    lag = min(newey_west_lag(size), size - 1)
    variance = centred @ centred + 2 * sum(
        (1 - k / (lag + 1)) * (centred[k:] @ centred[:-k]) for k in range(1, lag + 1)
    )
    statistic = difference.sum() / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, difference[0])
    return float(statistic), math.erfc(abs(statistic) / math.sqrt(2))


def confidence_set_p_values(losses: Floats) -> Floats:
    """Model-confidence-set p-values for the rows of `losses`, from arch (range statistic, stationary bootstrap).

    Identical rows share one p-value.
    """
    from arch.bootstrap import MCS

    distinct, position = np.unique(losses, axis=0, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(losses))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        procedure = MCS(distinct.T, size=0.1, reps=1000, seed=0)
        procedure.compute()
    return np.asarray(procedure.pvalues.sort_index().to_numpy()[position.ravel(), 0])


def absurd(forecasts: Floats, returns: Floats, first: int) -> NDArray[np.bool_]:
    """Which forecasts, of the days from `first` on, no reading of the returns before them supports.

    They are under 1/100 of the median square of the last 250 returns that are not zero, or over 100 times the
    largest square so far.
    """
    squares = pd.Series(returns**2)
    typical = squares[squares > 0].rolling(250, min_periods=1).median().reindex(squares.index).ffill()
    low, high = typical.shift().to_numpy()[first:] / 100, 100 * squares.cummax().shift().to_numpy()[first:]
    return np.asarray((forecasts < low) | (forecasts > high))
