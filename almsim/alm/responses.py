"""How long the variance remembers a shock.

The decay (gamma / (gamma + k))^p of one shock in isolation says little about that, because the model merges each shock
with all earlier and later ones into one state. So the response is measured on a series. On one day, put a shock of two
conditional standard deviations in place of a zero return, keep the later returns as they were, and follow the
difference that this makes to the variance. Do so for days spread evenly over the series, and take the median.
"""

import math

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.model import AlmModel, FilterPath
from almsim.alm.params import INACTIVE_XI, MU
from almsim.alm.recursion import update

SHOCK_SIZE = 2.0
SHOCKED_DAYS = 101
# The response is followed for longer only while it has not halved. After the last, the half-life counts as infinite.
HORIZONS = (16, 128, 1000)
# The periods after a shock at which its response is recorded. It first affects the next period's variance.
LAGS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33, 40)


@compiled
def _responses(
    shocks: Floats, theta: Floats, p: float, first_state: tuple[float, float], size: float, horizon: int
) -> Floats:
    """Return a row for each shocked day, with the response 0 to `horizon` periods after its first effect.

    The response is the addition to the variance, as a fraction of the variance on the day of the shock.
    """
    responses = np.empty((SHOCKED_DAYS, horizon + 1))
    level, age = first_state
    day = 0
    for row in range(SHOCKED_DAYS):
        while day < (row + 0.5) / SHOCKED_DAYS * len(shocks) - 1:
            level, age = update(level, age, shocks[day], theta, p)
            day += 1
        calm = update(level, age, 0.0, theta, p)
        shocked = update(level, age, size * math.sqrt(theta[MU] + level), theta, p)
        for lag in range(horizon + 1):
            responses[row, lag] = (shocked[0] - calm[0]) / (theta[MU] + level)
            later = shocks[(day + 1 + lag) % len(shocks)]  # At the end of the series, go on from its beginning.
            calm = update(calm[0], calm[1], later, theta, p)
            shocked = update(shocked[0], shocked[1], later, theta, p)
    return responses


def remaining_fractions(model: AlmModel, path: FilterPath, sign: int, horizon: int) -> Floats:
    """Return the fraction of the effect of a rise (`sign` 1) or a fall (-1) that is left after 0 to `horizon` periods.

    There is a row for each shocked day. The branch of that sign must be active.
    """
    params = model.params
    responses = _responses(path.shocks[1:], params.to_array(), params.p, path.first_state, sign * SHOCK_SIZE, horizon)
    return responses / responses[:, :1]


def response_curves(model: AlmModel, returns: Floats) -> Floats:
    """Return the median response to a rise, and in a second row to a fall, at each of LAGS."""
    path = model.filter(returns)
    arguments = path.shocks[1:], model.params.to_array(), model.params.p, path.first_state
    responses = [_responses(*arguments, sign * SHOCK_SIZE, LAGS[-1] - 1) for sign in (1, -1)]
    return np.asarray(np.median(responses, axis=1)[:, np.array(LAGS) - 1])


def _half_life(model: AlmModel, path: FilterPath, sign: int) -> float:
    for horizon in HORIZONS:
        fractions = remaining_fractions(model, path, sign, horizon)
        halved = fractions[(fractions <= 0.5).any(axis=1)]
        if len(halved) > SHOCKED_DAYS / 2:
            # Interpolate between the first period with at most half left, and the one before it.
            first = (halved <= 0.5).argmax(axis=1)
            before, after = halved[range(len(halved)), [first - 1, first]]
            return float(np.sort(first - (0.5 - after) / (before - after))[SHOCKED_DAYS // 2])
    return math.inf


def half_lives(model: AlmModel, returns: Floats) -> tuple[float, float]:
    """Return the periods in which the effects of a rise and of a fall halve. That of an inactive branch is NaN."""
    path = model.filter(returns)
    rise = _half_life(model, path, 1) if model.params.xi_pos >= INACTIVE_XI else math.nan
    fall = _half_life(model, path, -1) if model.params.xi_neg >= INACTIVE_XI else math.nan
    return rise, fall
