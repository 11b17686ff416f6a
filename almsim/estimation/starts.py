"""Where searches begin.

The likelihood has several modes: the level model has one at a large gamma_neg, and the full model has
them all along gamma_pos when xi_pos is zero or small. A short series has others besides.
"""

from functools import lru_cache

import numpy as np

from almsim.model.params import Floats, offset, persistence

JOINT, MEMORY, LEVEL, FULL = range(4)
NONE, SAME = -1, np.nan
# Below this length the wide starts are added. They cost little there, and they are needed there.
WIDE_BELOW = 2000

# restriction, base, mu / mean square, xi_pos, xi_neg, gamma_pos, gamma_neg; offsets as for p = 1.2.
_FIXED = [
    (JOINT, NONE, 0.12, 0.12, 0.12, 4.5, 4.5),
    (MEMORY, NONE, 0.12, 0.03, 0.18, 5, 5),
    (LEVEL, NONE, 0.12, 0.12, 0.12, 3, 7),
    (LEVEL, NONE, 0.15, 0.12, 0.12, 1.8, 100),
    (LEVEL, NONE, 0.12, 0.10, 0.10, 50, 2.5),
    (FULL, NONE, 0.12, 0.02, 0.17, 1e5, 4),
    (FULL, NONE, 0.12, 0.02, 0.18, 0.1, 5),
    (FULL, NONE, 0.12, 0.10, 0.12, 2, 30),
]
_WIDE = [
    (restriction, NONE, mu, xi, xi, first, second)
    for mu, xi, pairs in [
        (0.7, 0.15, [(0.2, 0.2), (0.06, 2), (2, 0.06)]),
        (0.8, 0.02, [(1.5, 1.5), (1, 1e5), (1e5, 1)]),
        (0.3, 0.02, [(25, 25), (8, 1e5), (1e5, 8)]),
        (0.1, 0.001, [(2000, 2000), (50, 1e5), (1e5, 50)]),
        (0.9, 0.0, [(1, 1), (10, 10), (0.05, 1e5)]),
    ]
    for first, second in pairs
    for restriction in (range(4) if first == second else (LEVEL, FULL))
]
_LADDER = [
    (FULL, MEMORY, SAME, SAME, SAME, SAME, SAME),
    (FULL, MEMORY, SAME, 0.0, SAME, 0.1, SAME),
    (FULL, MEMORY, SAME, 0.0, SAME, 2, SAME),
    (FULL, MEMORY, SAME, SAME, SAME, 1e5, SAME),
    (FULL, MEMORY, SAME, SAME, SAME, 30, SAME),
    (FULL, MEMORY, SAME, SAME, SAME, 1, SAME),
    (FULL, MEMORY, SAME, 0.005, SAME, 0.1, SAME),
    (FULL, LEVEL, SAME, SAME, SAME, SAME, SAME),
]
# The mirror image, for series in which the negative branch is the weak one.
MIRROR = [
    (FULL, MEMORY, SAME, SAME, xi, SAME, gamma) for xi, gamma in [(0.0, 0.1), (0.005, 0.1), (SAME, 1), (SAME, 1e5)]
]


@lru_cache(maxsize=64)
def usual_starts(p: float, wide: bool) -> Floats:
    """Rows for `explore`, in its coordinates. Each offset keeps its persistence as p changes."""
    rows = np.array(_FIXED + _WIDE * wide + _LADDER + MIRROR * wide, float)
    offsets = np.array([[offset(persistence(gamma, 1.2), p) for gamma in row] for row in rows[:, 5:].tolist()])
    rows[:, 5:] = np.round(1 / (1 + offsets), 7)
    return rows


def random_starts(rng: np.random.Generator, count: int) -> Floats:
    """Log-uniform points that include poor ones, in the optimiser's coordinates."""
    points = np.exp(rng.uniform(np.log([0.02, 1e-4, 0.01, 0.05, 0.2]), np.log([0.9, 0.4, 0.4, 1e4, 500]), (count, 5)))
    points[:, 3:] = 1 / (1 + points[:, 3:])
    return points
