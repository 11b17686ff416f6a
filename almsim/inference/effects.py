"""Effect sizes: how large the asymmetries in memory and in level are, with bootstrap intervals."""

import math

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, Params
from almsim.estimation.options import GAMMA_RANGE

EFFECTS = ("rho_gap", "half_life_pos", "half_life_neg", "delta")
# The range of values that each effect can take.
_MINIMA, _MAXIMA = np.array([-1, 0, 0, -1.0]), np.array([1, np.inf, np.inf, np.inf])


def half_life(gamma: float, p: float) -> float:
    """Return the number of days k after which a shock's effect, (gamma / (gamma + k))^p, has halved.

    It is infinite if gamma is at its upper bound, since the fit then says only that it is very long.
    """
    return math.inf if gamma > 0.99 * GAMMA_RANGE[1] else float(gamma * (2 ** (1 / p) - 1))


def effects(params: Params) -> Floats:
    """Return the value of each of EFFECTS, or NaN for one that is not identified.

    The memory of an inactive branch is not identified. If only the positive branch is inactive, delta is infinite.
    """
    has_pos, has_neg = params.xi_pos >= INACTIVE_XI, params.xi_neg >= INACTIVE_XI
    rho_gap = params.rho_pos - params.rho_neg if has_pos and has_neg else np.nan
    half_life_pos = half_life(params.gamma_pos, params.p) if has_pos else np.nan
    half_life_neg = half_life(params.gamma_neg, params.p) if has_neg else np.nan
    delta_without_pos = np.inf if has_neg else np.nan
    return np.array([rho_gap, half_life_pos, half_life_neg, params.delta if has_pos else delta_without_pos])


def percentile_interval(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the ends of each effect's percentile interval, which has a coverage of 1 - `level`.

    `draws` has a row of effects for each bootstrap draw. A NaN could be any value, so it widens both ends.
    """
    rank = max(int(level / 2 * (len(draws) + 1)), 1)
    low = np.sort(np.where(np.isnan(draws), _MINIMA, draws), axis=0)[rank - 1]
    high = np.sort(np.where(np.isnan(draws), _MAXIMA, draws), axis=0)[-rank]
    return low, high
