"""The sample size at which a test reaches a given power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from almsim.errors import InputError

Evaluation = tuple[int, float, int]  # n, the rejection rate, and the replications behind it
Z = 1.96


@dataclass(frozen=True)
class SampleSize:
    """`low` to `high` is a 95% Monte Carlo interval for `n`. `high` is None if the evaluations do not bound it."""

    n: int
    low: int
    high: int | None
    power: float
    evaluations: tuple[Evaluation, ...]
    store: str = ""


def _probit(rate: float, count: int) -> tuple[float, float]:
    """The probit of a rate, kept off 0 and 1, and its variance."""
    rate = (rate * count + 0.5) / (count + 1)
    score = NormalDist().inv_cdf(rate)
    return score, rate * (1 - rate) / count / NormalDist().pdf(score) ** 2


def _crossing(evaluations: list[Evaluation], power: float) -> tuple[float, float, float]:
    """Where a weighted line of probit power on sqrt(n) meets the target, with Fieller's interval."""
    roots = np.sqrt([n for n, _, _ in evaluations])
    scores, variances = np.array([_probit(rate, count) for _, rate, count in evaluations]).T
    line, covariance = np.polyfit(roots, scores - NormalDist().inv_cdf(power), 1, w=variances**-0.5, cov="unscaled")
    if line[0] <= 0:
        raise InputError("The power does not rise with n near the target. Ask for more replications.")
    bound = np.outer(line, line) - Z**2 * covariance
    low, high = (
        np.sort(np.roots([bound[0, 0], 2 * bound[0, 1], bound[1, 1]]).real) if bound[0, 0] > 0 else (0, math.inf)
    )
    return max(-line[1] / line[0], 0) ** 2, max(low, 0) ** 2, high**2


def solve(evaluate: Callable[[list[int]], list[Evaluation]], power: float, least: int, most: int) -> SampleSize:
    """Double n until the target is passed, then evaluate four lengths around the crossing."""
    tried = evaluate([least])
    if tried[0][1] >= power:
        raise InputError(f"The power is already {tried[0][1]:.3f} at n = {least:,}, the least tried. Lower min_n.")
    while tried[-1][1] < power:
        if tried[-1][0] >= most:
            raise InputError(
                f"A power of {power:g} is not reached within the cap: it is {tried[-1][1]:.3f} at max_n = {most:,}. "
                "The evaluations are stored, and a run with a higher cap reuses them."
            )
        tried += evaluate([min(2 * tried[-1][0], most)])
    guess = min(max(_crossing(tried[-2:], power)[0], tried[-2][0]), tried[-1][0])
    around = {min(max(round(guess * factor), least), most) for factor in (0.8, 0.93, 1.07, 1.25)} - {
        n for n, _, _ in tried
    }
    near = tried[-2:] + (evaluate(sorted(around)) if around else [])
    n, low, high = _crossing(near, power)
    evaluations = tuple(sorted({*tried, *near}))
    return SampleSize(math.ceil(n), math.floor(low), math.ceil(high) if high < math.inf else None, power, evaluations)
