"""Where searches begin.

The likelihood has several modes: the level model has one at a large gamma_neg, and the full model has them all
along gamma_pos when xi_pos is zero or small. A short series has others besides, and so has one with weak
clustering or an outlier.
"""

import itertools
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, TIES, offset, persistence
from almsim.estimation.options import GAMMA_RANGE

JOINT, MEMORY, LEVEL, FULL = range(4)
# Below this length the wide starts are tried at once. They cost little there, and they are needed there.
WIDE_BELOW = 2000
SCATTERED = 16


class Start(NamedTuple):
    """mu is over the mean square, and the offsets are as for p = 1.2.

    A value that is left out comes from the best point so far under the restriction `base`.
    """

    restriction: int
    mu: float | None = None
    xi_pos: float | None = None
    xi_neg: float | None = None
    gamma_pos: float | None = None
    gamma_neg: float | None = None
    base: int | None = None


_USUAL = [
    Start(JOINT, 0.12, 0.12, 0.12, 4.5, 4.5),
    Start(MEMORY, 0.12, 0.03, 0.18, 5, 5),
    Start(LEVEL, 0.12, 0.12, 0.12, 3, 7),
    Start(LEVEL, 0.15, 0.12, 0.12, 1.8, 100),
    Start(LEVEL, 0.12, 0.10, 0.10, 50, 2.5),
    Start(FULL, 0.12, 0.02, 0.17, 1e5, 4),
    Start(FULL, 0.12, 0.02, 0.18, 0.1, 5),
    Start(FULL, 0.12, 0.10, 0.12, 2, 30),
]
_WIDE = [
    Start(restriction, mu, xi, xi, first, second)
    for mu, xi, offsets in [
        (0.7, 0.15, [(0.2, 0.2), (0.06, 2), (2, 0.06)]),
        (0.8, 0.02, [(1.5, 1.5), (1, 1e5), (1e5, 1)]),
        (0.3, 0.02, [(25, 25), (8, 1e5), (1e5, 8)]),
        (0.1, 0.001, [(2000, 2000), (50, 1e5), (1e5, 50)]),
        (0.9, 0.0, [(1, 1), (10, 10), (0.05, 1e5)]),
    ]
    for first, second in offsets
    for restriction in (range(4) if first == second else (LEVEL, FULL))
]
_ALONG_GAMMA_POS = [
    Start(FULL, base=MEMORY),
    Start(FULL, base=MEMORY, xi_pos=0.0, gamma_pos=0.1),
    Start(FULL, base=MEMORY, xi_pos=0.0, gamma_pos=2),
    Start(FULL, base=MEMORY, gamma_pos=1e5),
    Start(FULL, base=MEMORY, gamma_pos=30),
    Start(FULL, base=MEMORY, gamma_pos=1),
    Start(FULL, base=MEMORY, xi_pos=0.005, gamma_pos=0.1),
    Start(FULL, base=LEVEL),
]
# For series in which the negative branch is the weak one.
_ALONG_GAMMA_NEG = [
    Start(FULL, base=MEMORY, xi_neg=0.0, gamma_neg=0.1),
    Start(FULL, base=MEMORY, xi_neg=0.005, gamma_neg=0.1),
    Start(FULL, base=MEMORY, gamma_neg=1),
    Start(FULL, base=MEMORY, gamma_neg=1e5),
]


def _van_der_corput(number: int, radix: int) -> float:
    return (number % radix + _van_der_corput(number // radix, radix)) / radix if number else 0.0


def _scattered() -> Iterator[Start]:
    """A Halton sequence over the logs of the parameters. An outlier can draw an amplitude up to 2."""
    low, high = np.array([0.02, 0.002, 0.002, 0.05, 0.05]), np.array([0.95, 2, 2, 3000, 3000])
    for number, restriction in itertools.product(range(1, SCATTERED + 1), range(4)):
        shares = np.array([_van_der_corput(number, prime) for prime in (2, 3, 5, 7, 11)])
        # Rounding hides last-digit differences between maths libraries.
        yield Start(restriction, *(low * (high / low) ** shares).round(5).tolist())


def _rows(starts: Iterable[Start], p: float) -> Floats:
    """For `explore`, in its coordinates. Each offset keeps its persistence as p changes."""
    rows = []
    for start in starts:
        gammas = [np.nan if gamma is None else gamma for gamma in (start.gamma_pos, start.gamma_neg)]
        ages = np.round([1 / (1 + offset(persistence(gamma, 1.2), p)) for gamma in gammas], 7)
        base = -1 if start.base is None else start.base
        rows.append([start.restriction, base, start.mu, start.xi_pos, start.xi_neg, *ages])
    return np.array(rows, float)


@lru_cache(maxsize=64)
def first_starts(p: float, wide: bool) -> Floats:
    if wide:
        return _rows([*_USUAL, *_WIDE, *_ALONG_GAMMA_POS, *_ALONG_GAMMA_NEG], p)
    return _rows([*_USUAL, *_ALONG_GAMMA_POS], p)


@lru_cache(maxsize=64)
def thorough_starts(p: float, wide: bool) -> Floats:
    """What `first_starts` has not tried."""
    return _rows([*([] if wide else _WIDE), *_scattered(), *_ALONG_GAMMA_POS, *_ALONG_GAMMA_NEG], p)


def waking_starts(points: Floats) -> Floats:
    """An inactive branch's offset has no gradient, yet at an end of its range a trace of amplitude may gain."""
    rows = []
    for restriction, branch, gamma, xi in itertools.product((LEVEL, FULL), (0, 1), GAMMA_RANGE, (1e-6, INACTIVE_XI)):
        point = points[restriction].tolist()
        if point[1 + branch] < INACTIVE_XI:
            point[1 + branch], point[3 + branch] = xi, 1 / (1 + gamma)
            if restriction == LEVEL:
                point[1:3] = xi, xi
            rows.append([restriction, -1, *point])
    return np.array(rows, float).reshape(-1, 7)


def crossed_starts(points: Floats) -> Floats:
    """Every restriction from every optimum. Where it ties two values that differ, each is tried."""
    rows = set()
    for (mu, xi_pos, xi_neg, *ages), (restriction, ties) in itertools.product(
        points.tolist(), enumerate(TIES.values())
    ):
        tied_xi = [(xi, xi) for xi in (xi_pos, xi_neg, (xi_pos + xi_neg) / 2)]
        amplitudes = tied_xi if ties[1] == ties[2] else [(xi_pos, xi_neg)]
        offsets = [(age, age) for age in ages] if ties[3] == ties[4] else [tuple(ages)]
        rows |= {(restriction, -1, mu, *pair, *other) for pair in amplitudes for other in offsets}
    return np.array(sorted(rows), float)


def random_starts(rng: np.random.Generator, count: int) -> Floats:
    """Log-uniform points that include poor ones, in the optimiser's coordinates."""
    points = np.exp(rng.uniform(np.log([0.02, 1e-4, 0.01, 0.05, 0.2]), np.log([0.9, 0.4, 0.4, 1e4, 500]), (count, 5)))
    points[:, 3:] = 1 / (1 + points[:, 3:])
    return points
