"""The optimiser for a user's model, and for a rival with a mean, a trend or a distribution other than the Gaussian."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from almsim._types import Floats

UNDEFINED = 1e9  # the loss where the likelihood is not finite


def maximise_jointly(
    objective: Callable[[Floats], float],
    starts: Sequence[Floats],
    bounds: Sequence[tuple[float, float]],
    slack: Callable[[Floats], Floats],
    is_allowed: Callable[[Floats], bool],
) -> tuple[Floats, bool]:
    """Maximise by SLSQP with numerical gradients, from each start. Return the best point, and whether it converged.

    A point must lie within the `bounds`, and its `slack` must not be negative. `is_allowed` is checked only at the end.
    """
    if not bounds:
        return np.empty(0), True
    lower, upper = np.transpose(bounds)

    def loss(point: Floats) -> float:
        value = objective(np.clip(point, lower, upper))
        return -value if math.isfinite(value) else UNDEFINED

    candidates = []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for start in np.clip(starts, lower, upper):
            constraints = {"type": "ineq", "fun": slack}
            options = {"ftol": 1e-11, "maxiter": 300}
            result = scipy.optimize.minimize(
                loss, start, method="SLSQP", jac="3-point", bounds=bounds, constraints=constraints, options=options
            )
            # The start competes too, since SLSQP can end below it, or at a point that is not allowed.
            for point, converged in ((np.clip(result.x, lower, upper), bool(result.success)), (start, False)):
                if (slack(point) > -1e-5).all() and is_allowed(point):
                    # Between two results at the same optimum, the small bonus picks the one that converged.
                    candidates.append((loss(point) - 1e-7 * converged, point, converged))
    if not candidates:
        raise ArithmeticError("no start and no optimum meets the model's constraints")
    lowest, best, converged = min(candidates, key=lambda candidate: candidate[0])
    return best, converged and lowest < UNDEFINED / 2
