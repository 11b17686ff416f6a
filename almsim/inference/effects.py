"""Effect sizes: how large the asymmetries in memory and in level are, with bootstrap intervals."""

import numpy as np

from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.alm.params import INACTIVE_XI
from almsim.alm.responses import half_lives

EFFECTS = ("rho_gap", "half_life_pos", "half_life_neg", "delta")
# The range of values that each effect can take.
_MINIMA, _MAXIMA = np.array([-1, 0, 0, -1.0]), np.array([1, np.inf, np.inf, np.inf])


def effects(model: AlmModel, returns: Floats) -> Floats:
    """Return the value of each of EFFECTS for a model of these returns, or NaN for one that is not identified.

    The memory of an inactive branch is not identified. If only the positive branch is inactive, delta is infinite.
    """
    params = model.params
    has_pos, has_neg = params.xi_pos >= INACTIVE_XI, params.xi_neg >= INACTIVE_XI
    rho_gap = params.rho_pos - params.rho_neg if has_pos and has_neg else np.nan
    delta_without_pos = np.inf if has_neg else np.nan
    return np.array([rho_gap, *half_lives(model, returns), params.delta if has_pos else delta_without_pos])


def percentile_interval(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the ends of each effect's percentile interval, which has a coverage of 1 - `level`.

    `draws` has a row of effects for each bootstrap draw. A NaN could be any value, so it widens both ends.
    """
    rank = max(int(level / 2 * (len(draws) + 1)), 1)
    low = np.sort(np.where(np.isnan(draws), _MINIMA, draws), axis=0)[rank - 1]
    high = np.sort(np.where(np.isnan(draws), _MAXIMA, draws), axis=0)[-rank]
    return low, high
