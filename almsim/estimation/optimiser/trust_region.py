"""One local search: Fisher scoring in a box-shaped trust region, with a quasi-Newton correction.

At the best point so far, the gain in log-likelihood from a step s is modelled as

    m(s) = g's - s'Bs / 2,    B = F + C,

where g is the gradient, F the Fisher matrix, and C a BFGS correction that learns how far F is from minus the Hessian.
One iteration (`advance`, and then `propose_trial`) does this:

1. It is given the likelihood at the trial point, and moves there if that is higher.
2. It shrinks the trust region if the actual gain fell well short of the predicted gain, and widens it if m was good.
3. It maximises m inside the trust region and the parameters' bounds, which gives the next trial point.

The caller evaluates the likelihood and decides when to stop, so that many searches can share a pass of the kernel.

A search moves in the coordinates of `estimation/options.py`. It has all of them under every restriction: a coordinate
that the restriction ties to another copies that one's steps. The code uses explicit loops and keeps its scratch space
in the search's record, because `@inner` functions cannot allocate arrays.
"""

from functools import cache
from typing import Any

import numpy as np

from almsim._jit import inner
from almsim._types import Floats
from almsim.alm.params import GAMMA_NEG, GAMMA_POS, MU
from almsim.estimation.kernel.layout import GRADIENT, MAX_EXCESS, SUM_EXCESS, SUM_EXCESS_SQUARED, fisher_row

Search = Any  # A record of a type from `search_type`, or an array of them.


@cache
def search_type(size: int) -> np.dtype:
    """Return the type of the record that holds a search in `size` coordinates. numba compiles anew for each size."""
    fields = [
        ("group", "i8"),  # see `multistart`
        ("restriction", "i8"),  # an index into RESTRICTIONS
        ("tied_to", "i8", size),  # the coordinate whose value each one takes: itself, unless the restriction ties it
        ("base", "i8"),  # see `starts.Start`
        ("lane", "i8"),  # its column in the kernel's tables; see `multistart`
        ("evaluations", "i8"),  # of the likelihood, in the current precision
        ("value", "f8"),  # the log-likelihood at `point`
        ("predicted_gain", "f8"),  # m(step)
        ("radius", "f8"),  # the half-width of the trust region, in units of `_scale`
        ("step_length", "f8"),  # the largest coordinate of `step`, in the same units
        ("min_scale", "f8", size),  # the `_scale` of each coordinate at 0
        # Of the squared standardised residuals z^2 at `point`: the largest, and the sums of e = z^2 - 1 and of e^2.
        *((name, "f8") for name in ("largest_square", "sum_e", "sum_e_squared")),
        # The parameters' bounds, the best point so far, and the next point to try: trial = point + step.
        *((name, "f8", size) for name in ("lower", "upper", "point", "gradient", "step", "trial", "trial_gradient")),
        # F, C, B, and the Cholesky factor of B.
        *((name, "f8", (size, size)) for name in ("fisher", "correction", "curvature", "cholesky")),
        # Scratch space. The function that fills each one explains it.
        *(
            (name, "f8", size)
            for name in ("chain", "model_change", "damped_change", "min_step", "max_step", "direction")
        ),
        ("status", "i8", size),
    ]
    return np.dtype(fields, align=True)


# The status of a coordinate while the model is maximised. The first three are the sign of the limit that it is at.
AT_MIN, FREE, AT_MAX, TIED = -1, 0, 1, 2
# After a larger change in log-likelihood the optimum is still far away, and the correction C is discarded.
MAX_GAIN_FOR_BFGS = 3.0
# The trust region shrinks if a step achieves less than the first fraction of its predicted gain, and may widen if it
# achieves more than the second.
POOR_RATIO, GOOD_RATIO = 0.2, 0.6
MAX_RADIUS = 3.0
# The `_scale` of the first five coordinates at 0.
MIN_SCALE = (0.03, 0.06, 0.06, 0.1, 0.1)


@inner
def initialise(search: Search) -> None:
    """Prepare a new search, after making its start in `trial` obey the restriction and the bounds."""
    search.value = -np.inf
    search.predicted_gain = np.inf
    search.radius = 1.0
    for i in range(len(search.point)):
        start = search.trial[search.tied_to[i]]
        search.trial[i] = search.point[i] = min(max(start, search.lower[i]), search.upper[i])


@inner
def resume(search: Search) -> None:
    """Prepare to continue from `trial` in another precision, whose values cannot be compared with the earlier ones."""
    search.evaluations = 0
    search.value = -np.inf
    search.radius = max(search.radius, 0.3)


@inner
def _scale(search: Search, i: int) -> float:
    """Return the length of a long but sensible step in coordinate i."""
    return float(search.min_scale[i] + (0.6 * search.point[i] if i <= GAMMA_NEG else 0.0))


@inner
def _set_to_diagonal(matrix: Floats, value: float) -> None:
    """Overwrite `matrix` with `value` times the identity matrix."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = value if i == j else 0.0


@inner
def _read_gradient(search: Search, sums: Floats) -> None:
    """Convert the kernel's gradient into `trial_gradient`. A tied coordinate's part goes to the one that it copies."""
    for i in range(len(search.point)):
        # For an offset the kernel's coordinate is u / (1 - u), where u is the search's. `chain` is its derivative.
        is_offset = GAMMA_POS <= i <= GAMMA_NEG
        search.chain[i] = 1 / ((1 - search.trial[i]) * (1 - search.trial[i])) if is_offset else 1.0
        search.trial_gradient[i] = 0.0
        search.trial_gradient[search.tied_to[i]] += 0.5 * search.chain[i] * sums[GRADIENT + i, search.lane]


@inner
def _read_fisher(search: Search, sums: Floats) -> None:
    """Convert the kernel's Fisher matrix into `fisher`, with the `chain` that `_read_gradient` has filled.

    The diagonal is raised a little, so that the matrix stays positive definite despite single-precision rounding.
    """
    _set_to_diagonal(search.fisher, 1e-9)
    for i in range(len(search.point)):
        for j in range(len(search.point)):
            entry = sums[fisher_row(i, j, len(search.point)), search.lane]
            entry *= 0.5 * search.chain[i] * search.chain[j] * (1.00002 if i == j else 1.0)
            search.fisher[search.tied_to[i], search.tied_to[j]] += entry


@inner
def _update_correction(search: Search) -> None:
    """Update C by BFGS with Powell's damping, so that B explains how the gradient changed over the last step s.

    The model expected the gradient to fall by Bs (`model_change`), and it fell by y. The update is

        C += r r' / s'r - Bs (Bs)' / s'Bs,    r = weight y + (1 - weight) Bs    (`damped_change`).

    The weight is 1 if s'y > 0.2 s'Bs. Otherwise it makes s'r = 0.2 s'Bs, which keeps B positive definite.
    """
    sbs = sy = 0.0
    for i in range(len(search.point)):
        search.model_change[i] = 0.0
        for j in range(len(search.point)):
            search.model_change[i] += (search.fisher[i, j] + search.correction[i, j]) * search.step[j]
        sbs += search.step[i] * search.model_change[i]
        sy += search.step[i] * (search.gradient[i] - search.trial_gradient[i])
    if not (sbs > 1e-12 and abs(sy) < np.inf):
        return
    weight = 1.0 if sy > 0.2 * sbs else 0.8 * sbs / (sbs - sy)
    sr = weight * sy + (1 - weight) * sbs
    bs, r = search.model_change, search.damped_change
    for i in range(len(search.point)):
        r[i] = weight * (search.gradient[i] - search.trial_gradient[i]) + (1 - weight) * bs[i]
    for i in range(len(search.point)):
        for j in range(len(search.point)):
            search.correction[i, j] += r[i] * r[j] / sr - bs[i] * bs[j] / sbs


@inner
def _model_slope(search: Search, i: int) -> float:
    """Return coordinate i of g - Bs, the model's gradient at the current step."""
    slope = search.gradient[i]
    for j in range(len(search.point)):
        slope -= search.curvature[i, j] * search.step[j]
    return float(slope)


@inner
def _newton_direction(search: Search) -> bool:
    """Solve B direction = g - Bs for the free coordinates. Return False if B is not positive definite in them.

    The other coordinates get a row of the identity matrix and a slope of 0, so they do not move.
    """
    # Factor B = LL' and solve with L, row by row.
    for i in range(len(search.point)):
        for j in range(i + 1):
            both_free = search.status[i] == FREE and search.status[j] == FREE
            entry = search.curvature[i, j] if both_free else 1.0 * (i == j)
            for k in range(j):
                entry -= search.cholesky[i, k] * search.cholesky[j, k]
            if i == j and not entry > 0:
                return False
            search.cholesky[i, j] = np.sqrt(entry) if i == j else entry / search.cholesky[j, j]
        entry = _model_slope(search, i) if search.status[i] == FREE else 0.0
        for k in range(i):
            entry -= search.cholesky[i, k] * search.direction[k]
        search.direction[i] = entry / search.cholesky[i, i]
    # Solve with L'.
    for i in range(len(search.point) - 1, -1, -1):
        for k in range(i + 1, len(search.point)):
            search.direction[i] -= search.cholesky[k, i] * search.direction[k]
        search.direction[i] /= search.cholesky[i, i]
    return True


@inner
def _move_until_blocked(search: Search) -> bool:
    """Add `direction` to `step`, but stop at the first limit and fix that coordinate there. Return whether it hit."""
    fraction = 1.0
    blocked = -1
    for i in range(len(search.point)):
        room = (search.max_step[i] if search.direction[i] > 0 else search.min_step[i]) - search.step[i]
        if search.direction[i] != 0 and room / search.direction[i] < fraction:
            fraction = max(room / search.direction[i], 0.0)
            blocked = i
    for i in range(len(search.point)):
        search.step[i] += fraction * search.direction[i]
    if blocked >= 0:
        search.status[blocked] = AT_MAX if search.direction[blocked] > 0 else AT_MIN
        search.step[blocked] = search.max_step[blocked] if search.direction[blocked] > 0 else search.min_step[blocked]
    return blocked >= 0


@inner
def _maximise_model(search: Search) -> bool:
    """Set `step` to the maximum of m, by an active-set method. Return False if B is not positive definite.

    The bounds and the trust region together confine the step to a box, from `min_step` to `max_step`.
    """
    for i in range(len(search.point)):
        half_width = search.radius * _scale(search, i)
        search.min_step[i] = max(search.lower[i] - search.point[i], -half_width)
        search.max_step[i] = min(search.upper[i] - search.point[i], half_width)
        search.step[i] = 0.0
        search.status[i] = FREE if search.tied_to[i] == i else TIED
        for j in range(len(search.point)):
            search.curvature[i, j] = search.fisher[i, j] + search.correction[i, j]
    search.min_step[MU] = max(search.min_step[MU], -0.8 * search.point[MU])  # mu falls by at most 80% in one step.
    for _ in range(4 * len(search.point)):
        if not _newton_direction(search):
            return False
        if _move_until_blocked(search):
            continue
        # This is the maximum over the free coordinates. Free another one if the model rises away from its limit.
        for i in range(len(search.point) - 1, -1, -1):
            if search.status[i] != TIED and search.status[i] * _model_slope(search, i) < -1e-10:
                search.status[i] = FREE
                break
        else:  # There is none to free, so the step is optimal.
            break
    return True


@inner
def propose_trial(search: Search) -> None:
    """Choose the next trial point. A search that cannot go on predicts no gain and has a radius of 0."""
    search.predicted_gain = search.step_length = 0.0
    solved = search.value > -np.inf and _maximise_model(search)
    if not solved:  # Try again with the Fisher matrix alone.
        _set_to_diagonal(search.correction, 0.0)
        solved = search.value > -np.inf and _maximise_model(search)
    if not solved:
        search.radius = 0.0
        return
    for i in range(len(search.point)):
        search.predicted_gain += 0.5 * search.step[i] * (search.gradient[i] + _model_slope(search, i))
        search.step_length = max(search.step_length, abs(search.step[i]) / _scale(search, i))
        moved = search.point[i] + search.step[search.tied_to[i]]
        search.trial[i] = min(max(moved, search.lower[i]), search.upper[i])


@inner
def advance(search: Search, trial_value: float, sums: Floats) -> None:
    """Learn from the log-likelihood and the kernel's sums at the trial point, and move there if it is higher.

    The first gain is infinite, so the start is always accepted. If the likelihood is NaN, the trial is rejected.
    """
    search.evaluations += 1
    gain = trial_value - search.value
    _read_gradient(search, sums)
    if gain > 0:
        _read_fisher(search, sums)
    if abs(gain) < MAX_GAIN_FOR_BFGS:
        _update_correction(search)
    elif search.evaluations > 1:  # A resumed search keeps what it has learnt.
        _set_to_diagonal(search.correction, 0.0)

    if search.evaluations > 1 and not gain > POOR_RATIO * search.predicted_gain:
        search.radius = 0.4 * search.step_length
    elif search.evaluations > 1 and gain > GOOD_RATIO * search.predicted_gain:
        search.radius = min(max(search.radius, 2.5 * search.step_length), MAX_RADIUS)

    if gain > 0:
        search.value = trial_value
        search.largest_square = sums[MAX_EXCESS, search.lane] + 1
        search.sum_e = sums[SUM_EXCESS, search.lane]
        search.sum_e_squared = sums[SUM_EXCESS_SQUARED, search.lane]
        for i in range(len(search.point)):
            search.point[i] = search.trial[i]
            search.gradient[i] = search.trial_gradient[i]
