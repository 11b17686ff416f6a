"""One local search: Fisher scoring in a box-shaped trust region, with a secant correction.

A search moves in (mu / mean square, xi_pos, xi_neg, 1 / (1 + gamma_pos), 1 / (1 + gamma_neg)). Both
boundaries that fits really reach, xi_pos = 0 and gamma_pos = infinity, are then a finite step away.
"""

from typing import Any

import numpy as np

from almsim._jit import inner
from almsim._types import Floats
from almsim.alm.params import TIES
from almsim.estimation.kernel.layout import EXCESS, FISHER_ROWS, GRADIENT, LARGEST, SQUARED

TIE = np.array(list(TIES.values()))
Search = Any  # One record of the type below.
SEARCH = np.dtype(
    [
        ("restriction", "i8"),
        ("base", "i8"),  # the restriction whose best point fills any NaN in the start, or -1
        ("lane", "i8"),  # -1 unless it is running
        ("passes", "i8"),
        ("value", "f8"),  # at `point`, the best so far
        ("promise", "f8"),  # the gain that the quadratic model predicts at `trial`
        ("largest", "f8"),  # the largest squared standardised residual at `point`
        ("excess", "f8"),  # the sum of z^2 - 1 over those residuals z
        ("squared_excess", "f8"),
        ("radius", "f8"),
        ("reach", "f8"),  # the length of the step, in the units of the radius
        *((name, "f8", (5,)) for name in ("point", "trial", "gradient", "lower", "upper", "step", "work", "fresh")),
        *((name, "f8", (5,)) for name in ("low", "high", "chain")),
        ("held", "i8", (5,)),
        *((name, "f8", (5, 5)) for name in ("fisher", "correction", "curvature", "factor")),
    ],
    align=True,
)
# The secant correction is trusted only after a step that gained less than this.
NEAR = 3.0


@inner
def begin(search: Search, lower: Floats, upper: Floats) -> None:
    """From the start in `trial`."""
    search.value, search.promise, search.radius = -np.inf, np.inf, 1.0
    for i in range(5):
        tie = TIE[search.restriction, i]
        search.lower[i], search.upper[i] = lower[tie], upper[tie]
        search.trial[i] = search.point[i] = min(max(search.trial[tie], lower[tie]), upper[tie])


@inner
def resume(search: Search) -> None:
    """Go on from `trial` in another precision, whose values cannot be compared with the earlier ones."""
    search.passes, search.value, search.radius = 0, -np.inf, max(search.radius, 0.3)


@inner
def _unit(search: Search, i: int) -> float:
    """A long but sensible step in coordinate i."""
    return float(0.6 * search.point[i] + (0.03 if i == 0 else 0.06 if i < 3 else 0.1))


@inner
def _read_gradient(search: Search, totals: Floats, lane: int) -> None:
    for i in range(5):
        search.fresh[i] = 0.0
        search.chain[i] = 1.0 if i < 3 else 1 / ((1 - search.trial[i]) * (1 - search.trial[i]))
        search.fresh[TIE[search.restriction, i]] += 0.5 * search.chain[i] * totals[GRADIENT + i, lane]


@inner
def _read_fisher(search: Search, totals: Floats, lane: int) -> None:
    for i in range(5):
        for j in range(5):
            search.fisher[i, j] = 1e-9 if i == j else 0.0
    for i in range(5):
        for j in range(5):
            entry = totals[FISHER_ROWS[i, j], lane]
            # The inflated diagonal keeps the matrix positive definite through single-precision rounding.
            entry *= 0.5 * search.chain[i] * search.chain[j] * (1.00002 if i == j else 1.0)
            search.fisher[TIE[search.restriction, i], TIE[search.restriction, j]] += entry


@inner
def _update_correction(search: Search) -> None:
    """A damped BFGS update, so that Fisher plus correction explains the last change of gradient."""
    expected = observed = 0.0
    for i in range(5):
        search.work[i] = 0.0
        for j in range(5):
            search.work[i] += (search.fisher[i, j] + search.correction[i, j]) * search.step[j]
        expected += search.step[i] * search.work[i]
        observed += search.step[i] * (search.gradient[i] - search.fresh[i])
    if not (expected > 1e-12 and abs(observed) < np.inf):
        return
    weight = 1.0 if observed > 0.2 * expected else 0.8 * expected / (expected - observed)
    observed = weight * observed + (1 - weight) * expected
    for i in range(5):
        search.low[i] = weight * (search.gradient[i] - search.fresh[i]) + (1 - weight) * search.work[i]
    for i in range(5):
        for j in range(5):
            change = search.low[i] * search.low[j] / observed - search.work[i] * search.work[j] / expected
            search.correction[i, j] += change


@inner
def _slope(search: Search, i: int) -> float:
    """The quadratic model's gradient at the current step."""
    slope = search.gradient[i]
    for j in range(5):
        slope -= search.curvature[i, j] * search.step[j]
    return float(slope)


@inner
def _newton_direction(search: Search) -> bool:
    """Solve for the coordinates not held, into `work`. False if the curvature is not positive definite."""
    for i in range(5):
        for j in range(i + 1):
            entry = 1.0 * (i == j) if search.held[i] or search.held[j] else search.curvature[i, j]
            for k in range(j):
                entry -= search.factor[i, k] * search.factor[j, k]
            if i == j and not entry > 0:
                return False
            search.factor[i, j] = np.sqrt(entry) if i == j else entry / search.factor[j, j]
        entry = 0.0 if search.held[i] else _slope(search, i)
        for k in range(i):
            entry -= search.factor[i, k] * search.work[k]
        search.work[i] = entry / search.factor[i, i]
    for i in range(4, -1, -1):
        for k in range(i + 1, 5):
            search.work[i] -= search.factor[k, i] * search.work[k]
        search.work[i] /= search.factor[i, i]
    return True


@inner
def _maximise_model(search: Search) -> bool:
    """The best step inside the bounds and the trust region, by an active set (-1 low, 1 high, 2 tied)."""
    for i in range(5):
        span = search.radius * _unit(search, i)
        search.low[i] = max(search.lower[i] - search.point[i], -span, -0.8 * search.point[i] if i == 0 else -span)
        search.high[i] = min(search.upper[i] - search.point[i], span)
        search.step[i] = 0.0
        search.held[i] = 2 if TIE[search.restriction, i] != i else 0
        for j in range(5):
            search.curvature[i, j] = search.fisher[i, j] + search.correction[i, j]
    for _ in range(20):
        if not _newton_direction(search):
            return False
        share, blocked = 1.0, -1
        for i in range(5):
            room = (search.high[i] if search.work[i] > 0 else search.low[i]) - search.step[i]
            if search.work[i] != 0 and room / search.work[i] < share:
                share, blocked = max(room / search.work[i], 0.0), i
        for i in range(5):
            search.step[i] += share * search.work[i]
        if blocked >= 0:
            search.held[blocked] = 1 if search.work[blocked] > 0 else -1
            search.step[blocked] = search.high[blocked] if search.work[blocked] > 0 else search.low[blocked]
            continue
        for i in range(5):
            if abs(search.held[i]) == 1 and search.held[i] * _slope(search, i) < -1e-10:
                blocked = i
        if blocked < 0:
            break
        search.held[blocked] = 0
    return True


@inner
def _forget_correction(search: Search) -> None:
    for i in range(5):
        for j in range(5):
            search.correction[i, j] = 0.0


@inner
def advance(search: Search, value: float, totals: Floats, lane: int) -> None:
    """Take in the kernel's results at `trial`, keep the point if it is better, and propose the next."""
    search.passes += 1
    gain = value - search.value
    _read_gradient(search, totals, lane)
    if gain > 0:
        _read_fisher(search, totals, lane)
    if abs(gain) < NEAR:
        _update_correction(search)
    elif search.passes > 1:
        _forget_correction(search)
    if search.passes > 1 and not gain > 0.2 * search.promise:
        search.radius = 0.4 * search.reach
    elif search.passes > 1 and gain > 0.6 * search.promise:
        search.radius = min(max(search.radius, 2.5 * search.reach), 3.0)
    if gain > 0:
        search.value, search.largest = value, totals[LARGEST, lane] + 1
        search.excess, search.squared_excess = totals[EXCESS, lane], totals[SQUARED, lane]
        for i in range(5):
            search.point[i], search.gradient[i] = search.trial[i], search.fresh[i]
    solved = search.value > -np.inf and _maximise_model(search)
    if not solved:
        _forget_correction(search)
        solved = search.value > -np.inf and _maximise_model(search)
    search.promise = search.reach = 0.0
    if not solved:
        search.radius = 0.0
        return
    for i in range(5):
        search.promise += 0.5 * search.step[i] * (search.gradient[i] + _slope(search, i))
        search.reach = max(search.reach, abs(search.step[i]) / _unit(search, i))
        moved = search.point[i] + search.step[TIE[search.restriction, i]]
        search.trial[i] = min(max(moved, search.lower[i]), search.upper[i])
