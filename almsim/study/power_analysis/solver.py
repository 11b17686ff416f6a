"""Finding the sample size, or other setting, at which a simulated rejection rate reaches a target power.

The probit of a test's power is about linear in the square root of the sample length, and in the size of an effect:

    probit(power) = a + b x

The solver brackets the target, simulates a few values close to it, and fits that line by weighted least squares.
The answer is where the line crosses the target, and Fieller's method gives its Monte Carlo interval.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from almsim.errors import InputError

Z_95 = 1.96  # the normal quantile of a 95% interval
MAX_BISECTIONS = 6


class Evaluation(NamedTuple):
    """The rejection rate that was simulated at one value of the setting."""

    value: float
    rate: float
    replications: int


Evaluate = Callable[[list[float]], list[Evaluation]]


@dataclass(frozen=True)
class SampleSize:
    """The value `n` of a setting at which a test reaches `power`.

    `low` to `high` is a 95% Monte Carlo interval for `n`. An end is None if the evaluations do not bound it.
    Each of the `evaluations` is a value that was tried, its rejection rate, and its number of replications.
    """

    n: float
    low: float | None
    high: float | None
    power: float
    evaluations: tuple[tuple[float, float, int], ...]
    store: str = ""
    setting: str = "n"

    @property
    def value(self) -> float:
        """`n`, under a name that suits any setting."""
        return self.n


@dataclass(frozen=True)
class Scale:
    """The range of a setting to search, and its transformation to the x in which probit power is about linear.

    The power is low at `start` and high at `end`. Either may be the larger number.
    """

    setting: str
    start: float
    end: float
    is_integer: bool

    @property
    def is_sample_length(self) -> bool:
        return self.setting == "n" and self.start < self.end

    def to_x(self, value: float) -> float:
        """Return the square root of a sample length, or the distance of any other value from `start`."""
        return math.sqrt(value) if self.is_sample_length else abs(value - self.start)

    def from_x(self, x: float) -> float:
        """Invert `to_x`. A negative x counts as 0."""
        x = max(x, 0)
        return x**2 if self.is_sample_length else self.start + math.copysign(x, self.end - self.start)

    def rounded(self, value: float) -> float:
        """Clip a value to the range and round it, so that it reads well as a label in the store."""
        low, high = sorted((self.start, self.end))
        value = min(max(value, low), high)
        return round(value) if self.is_integer else round(value, 4 - math.floor(math.log10(high - low)))

    def doublings(self) -> list[float]:
        """Return values from `start` to `end` that double the sample length, or else the distance from `start`."""
        if self.is_sample_length:
            values = [self.start * 2**step for step in range(1 + math.ceil(math.log2(self.end / self.start)))]
        else:
            fractions = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
            values = [self.start + fraction * (self.end - self.start) for fraction in fractions]
        return list(dict.fromkeys(map(self.rounded, values)))

    def neighbours(self, value: float) -> set[float]:
        """Return two values on each side of `value`, about 4% and 11% away from it in x."""
        origin = 0 if self.is_sample_length else self.start
        factors = (0.8, 0.93, 1.07, 1.25) if self.is_sample_length else (0.89, 0.96, 1.04, 1.12)
        return {self.rounded(origin + (value - origin) * factor) for factor in factors}


def _probit(rate: float, count: int) -> tuple[float, float]:
    """Return the probit of a rate over `count` replications, and its variance by the delta method."""
    rate = (rate * count + 0.5) / (count + 1)  # A rate of 0 or 1 would have an infinite probit.
    probit = NormalDist().inv_cdf(rate)
    return probit, rate * (1 - rate) / count / NormalDist().pdf(probit) ** 2


def _crossing(evaluations: list[Evaluation], power: float, scale: Scale) -> tuple[float, float, float]:
    """Fit the line of probit power. Return the x at which it reaches `power`, and the ends of Fieller's interval."""
    x = [scale.to_x(point.value) for point in evaluations]
    probits, variances = np.array([_probit(point.rate, point.replications) for point in evaluations]).T
    line, covariance = np.polyfit(x, probits - NormalDist().inv_cdf(power), 1, w=variances**-0.5, cov="unscaled")
    slope, intercept = line
    if slope <= 0:
        raise InputError(f"The power does not rise with {scale.setting} near the target. Ask for more replications.")
    # The interval holds each x at which the line is within Z_95 standard errors of 0: (x, 1) form (x, 1)' <= 0.
    form = np.outer(line, line) - Z_95**2 * covariance
    if form[0, 0] <= 0:  # The slope is not significant, so the interval is unbounded.
        return float(-intercept / slope), 0.0, math.inf
    low, high = np.sort(np.roots([form[0, 0], 2 * form[0, 1], form[1, 1]]).real)
    return float(-intercept / slope), float(low), float(high)


def _bracket(evaluate: Evaluate, power: float, scale: Scale) -> list[Evaluation]:
    """Evaluate the doublings until one reaches `power`. The last two evaluations then enclose the answer."""
    tried: list[Evaluation] = []
    for value in scale.doublings():
        tried += evaluate([value])
        if tried[-1].rate >= power:
            break
    value, rate, _ = tried[-1]
    if rate < power:
        cap = "max_n" if scale.is_sample_length else scale.setting
        raise InputError(
            f"A power of {power:g} is not reached within the cap: it is {rate:.3f} at {cap} = {value:,g}. "
            "The evaluations are stored, and a run with a higher cap reuses them."
        )
    if len(tried) == 1:
        problem = f"The power is already {rate:.3f} at {scale.setting} = {value:,g}"
        if scale.is_sample_length:
            raise InputError(f"{problem}, the least tried. Lower min_n.")
        raise InputError(f"{problem}, the first tried. `between` starts where the power is low.")
    return tried


def solve(evaluate: Evaluate, power: float, scale: Scale) -> SampleSize:
    """Find the value at which the rejection rate reaches `power`. `evaluate` simulates the rates at some values."""
    tried = _bracket(evaluate, power, scale)
    below, above = tried[-2:]

    # A line through a power near 0 or 1 says little, so narrow such a bracket by bisection.
    # A sample length needs none, since the ends of its bracket differ by at most a factor of two.
    for _ in range(0 if scale.is_sample_length else MAX_BISECTIONS):
        middle = scale.rounded((below.value + above.value) / 2)
        is_informative = below.rate > 0.3 * power and above.rate < 1 - 0.1 * (1 - power)
        if is_informative or middle in (below.value, above.value):
            break
        tried += evaluate([middle])
        below, above = (below, tried[-1]) if tried[-1].rate >= power else (tried[-1], above)

    # Interpolate within the bracket, simulate around that first guess, and fit the line to the nearby points.
    guess, _, _ = _crossing([below, above], power, scale)
    guess = min(max(guess, scale.to_x(below.value)), scale.to_x(above.value))
    new_values = scale.neighbours(scale.from_x(guess)) - {point.value for point in tried}
    nearby = [below, above, *(evaluate(sorted(new_values)) if new_values else [])]
    value, *ends = map(scale.from_x, _crossing(nearby, power, scale))
    low, high = (end if math.isfinite(end) else None for end in sorted(ends))
    if scale.is_integer:  # Round the answer towards more power, and the interval outwards.
        value = math.ceil(value) if scale.start < scale.end else math.floor(value)
        low = None if low is None else math.floor(low)
        high = None if high is None else math.ceil(high)
    evaluations = tuple((point.value, point.rate, point.replications) for point in sorted({*tried, *nearby}))
    return SampleSize(value, low, high, power, evaluations, setting=scale.setting)
