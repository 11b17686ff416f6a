"""Tests of whether one model's forecasts are better than another's.

Beyond one day the horizons overlap, so the losses are strongly correlated, and hold little information on their own
variance. A kernel or a block bootstrap then rejects far too often. The losses are therefore projected on the slowest
few cosine waves. The projections are nearly independent and normal, with the long-run variance, so a mean over their
root mean square has Student's t distribution (Lazarus, Lewis, Stock and Watson, 2018).
"""

import itertools
import math
import warnings

import numpy as np
import scipy

from almsim._types import Floats

MIN_COSINES = 3  # With fewer, there is no test.
CONFIDENCE_SET_DRAWS = 10_000


def cosine_count(days: int, horizon: int) -> int:
    """Return how many cosines estimate the long-run variance: the usual number, but none shorter than 4 horizons."""
    return int(min(0.4 * days ** (2 / 3), days / (2 * horizon)))


def _projections(losses: Floats, horizon: int) -> Floats:
    """Project each row on a constant, which gives its mean times the root of its length, and then on the cosines."""
    return np.asarray(scipy.fft.dct(losses, norm="ortho")[..., : 1 + cosine_count(losses.shape[-1], horizon)])


def _t_statistics(projections: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(projections[..., 0] / np.sqrt(np.mean(projections[..., 1:] ** 2, axis=-1)))


def newey_west_lag(size: int) -> int:
    """Return floor(size^(1/3)). Rounding first keeps it exact at perfect cubes."""
    root = round(size ** (1 / 3))
    return int(root - (root**3 > size))


def diebold_mariano(difference: Floats, horizon: int = 1) -> tuple[float, float]:
    """Test that a difference of losses has mean zero. Return the statistic and its two-sided p-value.

    At one day, the long-run variance has Bartlett weights. Identical losses give the statistic 0 and the p-value 1.
    """
    if not difference.any():
        return 0.0, 1.0
    if horizon > 1:
        projections = _projections(difference, horizon)
        statistic = float(_t_statistics(projections))
        return statistic, float(2 * scipy.special.stdtr(len(projections) - 1, -abs(statistic)))
    centred = difference - difference.mean()
    lags = min(newey_west_lag(len(difference)), len(difference) - 1)
    covariances = sum((1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1))
    variance = centred @ centred + 2 * covariances
    statistic = difference.sum() / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, difference[0])
    return float(statistic), math.erfc(abs(statistic) / math.sqrt(2))


def _overlapping_confidence_set(losses: Floats, horizon: int) -> Floats:
    """Eliminate the worst model in turn, as Hansen, Lunde and Nason (2011) do, by the range of the t statistics.

    Its null distribution comes from normal projections with the estimated covariance. For two models it is the t.
    """
    projections = _projections(losses, horizon)
    count = projections.shape[1] - 1
    # A square root of the covariance, which is singular if there are more models than cosines.
    root = np.linalg.qr(projections[:, 1:].T).R.T
    normals = np.random.default_rng(0).standard_normal((root.shape[1], CONFIDENCE_SET_DRAWS * (count + 1)))
    draws = (root @ normals).reshape(len(losses), CONFIDENCE_SET_DRAWS, count + 1)
    observed = np.zeros((len(losses), len(losses)))
    simulated = np.zeros((len(losses), len(losses), CONFIDENCE_SET_DRAWS))
    for one, other in itertools.combinations(range(len(losses)), 2):
        observed[one, other] = _t_statistics(projections[one] - projections[other])
        with np.errstate(invalid="ignore"):  # Losses that differ by a constant give 0 / 0.
            simulated[one, other] = np.abs(np.nan_to_num(_t_statistics(draws[one] - draws[other])))
    observed = observed - observed.T

    p_values = np.ones(len(losses))
    kept = list(range(len(losses)))
    p_value = 0.0
    while len(kept) > 1:
        pairs = np.ix_(kept, kept)
        p_value = max(p_value, float(np.mean(simulated[pairs].max(axis=(0, 1)) >= observed[pairs].max())))
        p_values[kept.pop(int(observed[pairs].max(axis=1).argmax()))] = p_value
    return p_values


def confidence_set_p_values(losses: Floats, horizon: int = 1) -> Floats:
    """Return the model-confidence-set p-value of each row of `losses`. Identical rows share one p-value.

    At one day they come from `arch`, with the range statistic and the stationary bootstrap.
    """
    from arch.bootstrap import MCS

    distinct, position = np.unique(losses, axis=0, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(losses))
    if horizon > 1:
        return _overlapping_confidence_set(distinct, horizon)[position.ravel()]
    with warnings.catch_warnings(action="ignore"):
        procedure = MCS(distinct.T, size=0.1, reps=1000, seed=0)
        procedure.compute()
    return np.asarray(procedure.pvalues.sort_index().to_numpy()[position.ravel(), 0])
