"""How to estimate, and the coordinates in which the optimiser moves."""

import math
from dataclasses import dataclass

import numpy as np

from almsim._types import Floats
from almsim.alm.params import STARTS
from almsim.checks import check_choice, check_number

MU_RANGE, XI_RANGE, GAMMA_RANGE = (1e-4, 10.0), (1e-8, 3.0), (0.05, 1e5)
FLOOR_KINDS = ("hard", "penalty")


@dataclass(frozen=True)
class Options:
    """How to estimate: the exponent, the filter's start, and the floor on xi_pos."""

    p: float = 1.2
    start: str = "paper"
    floor: float = 0.0
    floor_kind: str = "hard"

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", check_number("p", self.p, 1, 1e4))
        object.__setattr__(self, "floor", check_number("floor", self.floor, 0, XI_RANGE[1], closed=True))
        check_choice("start", self.start, STARTS)
        check_choice("floor_kind", self.floor_kind, FLOOR_KINDS)

    @property
    def soft_floor(self) -> float:
        return self.floor if self.floor_kind == "penalty" else 0.0

    def penalty(self, xi_pos: float) -> tuple[float, float]:
        """max(0, log(floor / xi_pos))^2, which a soft floor takes from the likelihood, and its derivative."""
        shortfall = math.log(self.soft_floor / xi_pos) if xi_pos < self.soft_floor else 0.0
        return shortfall**2, -2 * shortfall / xi_pos

    def bounds(self) -> tuple[Floats, Floats]:
        """In the optimiser's coordinates."""
        oldest, youngest = 1 / (1 + GAMMA_RANGE[1]), 1 / (1 + GAMMA_RANGE[0])
        hard_floor = self.floor if self.floor_kind == "hard" else 0.0
        lower = [MU_RANGE[0], max(hard_floor, XI_RANGE[0]), XI_RANGE[0], oldest, oldest]
        return np.array(lower), np.array([MU_RANGE[1], XI_RANGE[1], XI_RANGE[1], youngest, youngest])


def to_theta(points: Floats, mean_square: float | Floats) -> Floats:
    return np.concatenate([points[..., :1] * mean_square, points[..., 1:3], 1 / points[..., 3:] - 1], axis=-1)


def to_point(theta: Floats, mean_square: float) -> Floats:
    return np.concatenate([theta[:1] / mean_square, theta[1:3], 1 / (1 + theta[3:])])
