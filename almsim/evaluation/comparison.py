"""Tests of whether one model's forecasts are better than another's."""

import math
import warnings

import numpy as np

from almsim._types import Floats


def newey_west_lag(size: int) -> int:
    """Return floor(size^(1/3)). Rounding first keeps it exact at perfect cubes."""
    root = round(size ** (1 / 3))
    return int(root - (root**3 > size))


def diebold_mariano(difference: Floats) -> tuple[float, float]:
    """Test that a difference of losses has mean zero. Return the statistic and its two-sided p-value.

    The long-run variance has Bartlett weights. Identical losses give the statistic 0 and the p-value 1.
    """
    if not difference.any():
        return 0.0, 1.0
    centred = difference - difference.mean()
    lags = min(newey_west_lag(len(difference)), len(difference) - 1)
    covariances = sum((1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1))
    variance = centred @ centred + 2 * covariances
    statistic = difference.sum() / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, difference[0])
    return float(statistic), math.erfc(abs(statistic) / math.sqrt(2))


def confidence_set_p_values(losses: Floats) -> Floats:
    """Return the model-confidence-set p-value of each row of `losses`. Identical rows share one p-value.

    They come from `arch`, with the range statistic and the stationary bootstrap.
    """
    from arch.bootstrap import MCS

    distinct, position = np.unique(losses, axis=0, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(losses))
    with warnings.catch_warnings(action="ignore"):
        procedure = MCS(distinct.T, size=0.1, reps=1000, seed=0)
        procedure.compute()
    return np.asarray(procedure.pvalues.sort_index().to_numpy()[position.ravel(), 0])
