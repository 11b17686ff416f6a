"""The quasi-maximum-likelihood optima of one series, under all four restrictions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from almsim.checks import check_choice, check_number
from almsim.estimation.kernel import power_series, signed_squares
from almsim.estimation.multistart import FINISHED, explore, finish, restart
from almsim.estimation.starts import FULL, JOINT, LEVEL, MEMORY, WIDE_BELOW, random_starts, usual_starts
from almsim.estimation.trust_region import SEARCH
from almsim.model.params import DEGREES_OF_FREEDOM, INACTIVE_XI, RESTRICTIONS, STARTS, Floats, Params, from_array

# Raise this whenever a stored number would change: stores made under another value are not extended.
NUMERICS = "1"
MU_RANGE, XI_RANGE, GAMMA_RANGE = (1e-4, 10.0), (1e-8, 3.0), (0.05, 1e5)
# A smaller LR is the optimiser's noise. Setting it to 0 keeps the ties that a bootstrap p-value counts.
LR_RESOLUTION = 1e-4


@dataclass(frozen=True)
class Options:
    """How to estimate: the exponent, the filter's start, and the floor on xi_pos."""

    p: float = 1.2
    start: str = "paper"
    floor: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", check_number("p", self.p, 1, 1e4))
        object.__setattr__(self, "floor", check_number("floor", self.floor, 0, XI_RANGE[1], closed=True))
        check_choice("start", self.start, STARTS)

    def bounds(self) -> tuple[Floats, Floats]:
        """In the optimiser's coordinates."""
        oldest, youngest = 1 / (1 + GAMMA_RANGE[1]), 1 / (1 + GAMMA_RANGE[0])
        lower = [MU_RANGE[0], max(self.floor, XI_RANGE[0]), XI_RANGE[0], oldest, oldest]
        return np.array(lower), np.array([MU_RANGE[1], XI_RANGE[1], XI_RANGE[1], youngest, youngest])


def to_theta(points: Floats, mean_square: float) -> Floats:
    return np.concatenate([points[..., :1] * mean_square, points[..., 1:3], 1 / points[..., 3:] - 1], axis=-1)


def to_point(theta: Floats, mean_square: float) -> Floats:
    return np.concatenate([theta[:1] / mean_square, theta[1:3], 1 / (1 + theta[3:])])


def likelihood_ratio(full: float, null: float) -> float:
    lr = 2 * (full - null)
    return 0.0 if abs(lr) < LR_RESOLUTION else float(lr)


def chi2_p_value(lr: float, test: str) -> float:
    return math.erfc(math.sqrt(lr / 2)) if DEGREES_OF_FREEDOM[test] == 1 else math.exp(-lr / 2)


@dataclass(frozen=True, eq=False)
class Optima:
    """Arrays with one row a restriction, in the order of RESTRICTIONS."""

    options: Options
    quasi_loglik: Floats
    theta: Floats
    converged: NDArray[np.bool_]
    pinned: NDArray[np.bool_]  # by parameter: at a bound, or the amplitude of an inactive branch
    passes: int
    sweeps: int

    def params(self, restriction: str) -> Params:
        return from_array(self.theta[RESTRICTIONS.index(restriction)], self.options.p)

    def lr(self, test: str) -> float:
        return likelihood_ratio(self.quasi_loglik[FULL], self.quasi_loglik[RESTRICTIONS.index(test)])


def maximise(returns: Floats, options: Options) -> Optima:
    """All four fits at once, so that each starts from the others and none depends on which was asked for."""
    squares, mean_square = signed_squares(returns)
    p, balanced, (lower, upper) = options.p, options.start == "balanced", options.bounds()
    starts = usual_starts(p, len(returns) < WIDE_BELOW)
    best, passes, sweeps = explore(squares, p, power_series(p), balanced, lower, upper, starts)
    finish(squares, p, balanced, best)
    # A search never goes down, so restarting from a better nested fit guarantees LR >= 0.
    for larger, nested in ((MEMORY, JOINT), (LEVEL, JOINT), (FULL, MEMORY), (FULL, LEVEL)):
        if best["value"][larger] < best["value"][nested]:
            restart(best, larger, larger, best["point"][nested].copy(), lower, upper)
            finish(squares, p, balanced, best[larger : larger + 1])
    points = best["point"]
    pinned = (points <= best["lower"] * (1 + 1e-6)) | (points >= best["upper"] * (1 - 1e-6))
    pinned[:, 1:3] |= points[:, 1:3] < INACTIVE_XI
    converged = (best["promise"] <= FINISHED) & (best["radius"] > 1e-5)
    values = best["value"] - 0.5 * len(squares) * math.log(mean_square)
    return Optima(options, values, to_theta(points, mean_square), converged, pinned, passes, sweeps)


def audit(returns: Floats, options: Options, restriction: str, count: int, rng: np.random.Generator) -> Floats:
    """The quasi-log-likelihood reached from each of `count` random starts, none cut short; NaN if one stalls."""
    squares, mean_square = signed_squares(returns)
    searches = np.zeros(count, SEARCH)
    for index, point in enumerate(random_starts(rng, count)):
        restart(searches, index, RESTRICTIONS.index(restriction), point, *options.bounds())
    finish(squares, options.p, options.start == "balanced", searches)
    values = searches["value"] - 0.5 * len(squares) * math.log(mean_square)
    return np.where(searches["promise"] <= FINISHED, values, np.nan)
