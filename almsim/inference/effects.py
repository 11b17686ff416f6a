"""How large the two asymmetries are."""

import math

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, Params
from almsim.estimation.options import GAMMA_RANGE

EFFECTS = ("rho_gap", "half_life_pos", "half_life_neg", "delta")
_LEAST, _GREATEST = np.array([-1, 0, 0, -1.0]), np.array([1, np.inf, np.inf, np.inf])


def half_life(gamma: float, p: float) -> float:
    """The days until the response (gamma / (gamma + k))^p has halved. At the bound of gamma, too many to tell."""
    return math.inf if gamma > 0.99 * GAMMA_RANGE[1] else float(gamma * (2 ** (1 / p) - 1))


def effects(params: Params) -> Floats:
    """Each of EFFECTS. An inactive branch has no memory to speak of: NaN. Beside one, delta is at its limit."""
    has_pos, has_neg = params.xi_pos >= INACTIVE_XI, params.xi_neg >= INACTIVE_XI
    return np.array(
        [
            params.rho_pos - params.rho_neg if has_pos and has_neg else np.nan,
            half_life(params.gamma_pos, params.p) if has_pos else np.nan,
            half_life(params.gamma_neg, params.p) if has_neg else np.nan,
            params.delta if has_pos else np.inf if has_neg else np.nan,
        ]
    )


def percentile_interval(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """From a row of effects for each draw. A draw that does not identify an effect counts against both ends."""
    rank = max(int(level / 2 * (len(draws) + 1)), 1)
    low = np.sort(np.where(np.isnan(draws), _LEAST, draws), axis=0)[rank - 1]
    high = np.sort(np.where(np.isnan(draws), _GREATEST, draws), axis=0)[-rank]
    return low, high
