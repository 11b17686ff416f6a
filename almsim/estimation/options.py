"""The estimator's settings, the parameters' bounds, and the coordinates in which the optimiser moves.

`theta` always means (mu, xi_pos, xi_neg, gamma_pos, gamma_neg). A `point` is the same in the optimiser's coordinates:

    (mu / mean squared return, xi_pos, xi_neg, u_pos, u_neg),    u = 1 / (1 + gamma).

A point does not depend on the units of the returns. Both boundaries that fits really reach, xi_pos = 0 and
gamma_pos = infinity, are a finite step away from it.
"""

from dataclasses import dataclass

import numpy as np

from almsim._types import Floats
from almsim.alm.params import AMPLITUDES, MU, OFFSETS, STARTS
from almsim.checks import check_choice, check_number

MU_RANGE = (1e-4, 10.0)  # as a fraction of the mean squared return
XI_RANGE = (1e-8, 3.0)
GAMMA_RANGE = (0.05, 1e5)


@dataclass(frozen=True)
class Options:
    """The estimator's settings.

    `p` is the power-law exponent, which is not estimated. `start` chooses the filter's initial age (see
    `alm.recursion.initial_age`). `floor` keeps xi_pos from being small, in the way that `floor_kind` says: a "hard"
    floor is a bound, and a "penalty", or soft floor, subtracts max(0, log(floor / xi_pos))^2 from the log-likelihood.
    """

    p: float = 1.2
    start: str = "paper"
    floor: float = 0.0
    floor_kind: str = "hard"

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", check_number("p", self.p, 1, 1e4))
        object.__setattr__(self, "floor", check_number("floor", self.floor, 0, XI_RANGE[1], closed=True))
        check_choice("start", self.start, STARTS)
        check_choice("floor_kind", self.floor_kind, ("hard", "penalty"))

    @property
    def soft_floor(self) -> float:
        """The xi_pos below which the penalty applies. It is 0 if there is no penalty."""
        return self.floor if self.floor_kind == "penalty" else 0.0

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds of a point."""
        min_u, max_u = 1 / (1 + GAMMA_RANGE[1]), 1 / (1 + GAMMA_RANGE[0])
        hard_floor = self.floor if self.floor_kind == "hard" else 0.0
        lower = [MU_RANGE[0], max(hard_floor, XI_RANGE[0]), XI_RANGE[0], min_u, min_u]
        return np.array(lower), np.array([MU_RANGE[1], XI_RANGE[1], XI_RANGE[1], max_u, max_u])


def to_theta(points: Floats, mean_square: float | Floats) -> Floats:
    """Convert points, which lie along the last axis, to the model's parameters."""
    mu = points[..., MU, None] * mean_square
    return np.concatenate([mu, points[..., AMPLITUDES], 1 / points[..., OFFSETS] - 1], axis=-1)


def to_point(theta: Floats, mean_square: float) -> Floats:
    """Convert the model's parameters to a point."""
    return np.array([theta[MU] / mean_square, *theta[AMPLITUDES], *(1 / (1 + theta[OFFSETS]))])
