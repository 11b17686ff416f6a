"""The sample size, or other setting, at which a test reaches a given power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from almsim.errors import InputError

Evaluation = tuple[float, float, int]  # a value, the rejection rate, and the replications behind it
Evaluate = Callable[[list[float]], list[Evaluation]]
Z = 1.96


@dataclass(frozen=True)
class SampleSize:
    """`low` to `high` is a 95% Monte Carlo interval for `n`. An end is None if the evaluations do not bound it."""

    n: float
    low: float | None
    high: float | None
    power: float
    evaluations: tuple[Evaluation, ...]
    store: str = ""
    setting: str = "n"

    @property
    def value(self) -> float:
        """`n`, under a name that suits any setting."""
        return self.n


def _probit(rate: float, count: int) -> tuple[float, float]:
    """The probit of a rate, kept off 0 and 1, and its variance."""
    rate = (rate * count + 0.5) / (count + 1)
    score = NormalDist().inv_cdf(rate)
    return score, rate * (1 - rate) / count / NormalDist().pdf(score) ** 2


@dataclass(frozen=True)
class Scale:
    """The values of a setting from `weak`, where the power is low, to `strong`.

    The probit of the power is about linear in the root of a sample's length, and in the size of an effect.
    """

    setting: str
    weak: float
    strong: float
    is_whole: bool

    @property
    def is_length(self) -> bool:
        return self.setting == "n" and self.weak < self.strong

    def position(self, value: float) -> float:
        return math.sqrt(value) if self.is_length else abs(value - self.weak)

    def value(self, position: float) -> float:
        position = max(position, 0)
        return position**2 if self.is_length else self.weak + math.copysign(position, self.strong - self.weak)

    def label(self, value: float) -> float:
        """A value within the range that reads well in a store."""
        value = min(max(value, min(self.weak, self.strong)), max(self.weak, self.strong))
        return round(value) if self.is_whole else round(value, 4 - math.floor(math.log10(abs(self.strong - self.weak))))

    def doublings(self) -> list[float]:
        if self.is_length:
            values = [self.weak * 2**step for step in range(1 + math.ceil(math.log2(self.strong / self.weak)))]
        else:
            values = [self.weak + share * (self.strong - self.weak) for share in (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)]
        return list(dict.fromkeys(map(self.label, values)))

    def near(self, value: float) -> set[float]:
        origin = 0 if self.is_length else self.weak
        factors = (0.8, 0.93, 1.07, 1.25) if self.is_length else (0.89, 0.96, 1.04, 1.12)
        return {self.label(origin + (value - origin) * factor) for factor in factors}


def _crossing(evaluations: list[Evaluation], power: float, scale: Scale) -> tuple[float, float, float]:
    """The position at which a weighted line of probit power meets the target, with Fieller's interval."""
    positions = [scale.position(value) for value, _, _ in evaluations]
    scores, variances = np.array([_probit(rate, count) for _, rate, count in evaluations]).T
    line, covariance = np.polyfit(positions, scores - NormalDist().inv_cdf(power), 1, w=variances**-0.5, cov="unscaled")
    if line[0] <= 0:
        raise InputError(f"The power does not rise with {scale.setting} near the target. Ask for more replications.")
    bound = np.outer(line, line) - Z**2 * covariance
    low, high = (
        np.sort(np.roots([bound[0, 0], 2 * bound[0, 1], bound[1, 1]]).real) if bound[0, 0] > 0 else (0, math.inf)
    )
    return float(-line[1] / line[0]), float(low), float(high)


def _bracket(evaluate: Evaluate, power: float, scale: Scale) -> list[Evaluation]:
    """Evaluations up to the first that reaches the power."""
    tried: list[Evaluation] = []
    for value in scale.doublings():
        tried += evaluate([value])
        if tried[-1][1] >= power:
            break
    found, is_n = f"{tried[-1][1]:.3f} at {{}} = {tried[-1][0]:,g}", scale.is_length
    if tried[-1][1] < power:
        raise InputError(
            f"A power of {power:g} is not reached within the cap: "
            f"it is {found.format('max_n' if is_n else scale.setting)}. "
            "The evaluations are stored, and a run with a higher cap reuses them."
        )
    if len(tried) == 1:
        advice = (
            "the least tried. Lower min_n." if is_n else "the first tried. `between` starts where the power is low."
        )
        raise InputError(f"The power is already {found.format(scale.setting)}, {advice}")
    return tried


def solve(evaluate: Evaluate, power: float, scale: Scale) -> SampleSize:
    """Double the distance until the target is passed, then evaluate four values around the crossing."""
    tried = _bracket(evaluate, power, scale)
    below, above = tried[-2:]
    # Between a power near 0 and one near 1, a line says little.
    for _ in range(0 if scale.is_length else 6):
        middle = scale.label((below[0] + above[0]) / 2)
        if (below[1] > 0.3 * power and above[1] < 1 - 0.1 * (1 - power)) or middle in (below[0], above[0]):
            break
        tried += evaluate([middle])
        below, above = (below, tried[-1]) if tried[-1][1] >= power else (tried[-1], above)
    guess = min(max(_crossing([below, above], power, scale)[0], scale.position(below[0])), scale.position(above[0]))
    around = scale.near(scale.value(guess)) - {value for value, _, _ in tried}
    near = [below, above, *(evaluate(sorted(around)) if around else [])]
    value, *ends = map(scale.value, _crossing(near, power, scale))
    low, high = (end if math.isfinite(end) else None for end in sorted(ends))
    if scale.is_whole:
        value = math.ceil(value) if scale.weak < scale.strong else math.floor(value)
        low, high = None if low is None else math.floor(low), None if high is None else math.ceil(high)
    return SampleSize(value, low, high, power, tuple(sorted({*tried, *near})), setting=scale.setting)
