"""Summaries of a cell's replications, each with its Monte Carlo standard error.

They are plain data, so a store can be summarised again, at any level, without its experiment's code.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Estimate = tuple[float, float]
TEST_KINDS = ("rejection", "p_value")
SHARES = (*TEST_KINDS, "share", "coverage")


@dataclass(frozen=True)
class Statistic:
    """A summary of a field over a cell's replications, with its Monte Carlo standard error. NaN values are left out.

    Build one with the class methods, whose arguments these are.

    Parameters
    ----------
    of, p_value
        The field that is summarised.
    truth, observed
        A design setting or a per-cell field.
    error
        The field that holds the standard error of `of`.
    probability
        Of a quantile, from 0 to 1.
    long_name
        What the statistic is, in words.

    Examples
    --------
    >>> statistics = {"power": almsim.Statistic.rejection("p_value"), "bias": almsim.Statistic.bias("mean", "effect")}
    """

    kind: str
    long_name: str
    of: str
    reference: str | None = None
    error: str | None = None
    probability: float = 0.5

    @classmethod
    def mean(cls, of: str, long_name: str = "") -> "Statistic":
        """The mean of `of`."""
        return cls("mean", long_name or f"mean of {of}", of)

    @classmethod
    def share(cls, of: str, long_name: str = "") -> "Statistic":
        """How often the flag `of` is set."""
        return cls("share", long_name or f"frequency of {of}", of)

    @classmethod
    def rejection(cls, p_value: str, long_name: str = "rejection rate") -> "Statistic":
        """How often the field `p_value` is at most the nominal level."""
        return cls("rejection", long_name, p_value)

    @classmethod
    def p_value(cls, of: str, observed: str, long_name: str = "add-one bootstrap p-value") -> "Statistic":
        """(1 + #{of >= observed}) / (B + 1)."""
        return cls("p_value", long_name, of, observed)

    @classmethod
    def bias(cls, of: str, truth: str, long_name: str = "") -> "Statistic":
        """The mean of `of` minus `truth`."""
        return cls("bias", long_name or f"bias of {of}", of, truth)

    @classmethod
    def rmse(cls, of: str, truth: str, long_name: str = "") -> "Statistic":
        """The root of the mean squared difference of `of` from `truth`."""
        return cls("rmse", long_name or f"root mean squared error of {of}", of, truth)

    @classmethod
    def coverage(cls, of: str, error: str, truth: str, long_name: str = "") -> "Statistic":
        """How often `of` +- z `error`, at confidence 1 - level, holds the truth."""
        return cls("coverage", long_name or f"coverage of the interval for {of}", of, truth, error)

    @classmethod
    def quantile(cls, of: str, probability: float, long_name: str = "") -> "Statistic":
        """The quantile of `of` at `probability`."""
        return cls("quantile", long_name or f"{probability:g} quantile of {of}", of, probability=probability)

    def sample(self, values: Floats, reference: float, errors: Floats | None, level: float) -> Floats:
        """The quantity that is averaged or ranked, for each replication that has one."""
        usable = ~np.isnan(values - reference + (0 if errors is None else errors))
        values = values[usable]
        if self.kind == "rejection":
            return (values <= level).astype(float)
        if self.kind == "p_value":
            return (values >= reference).astype(float)
        if self.kind == "coverage" and errors is not None:
            reach = NormalDist().inv_cdf(1 - level / 2) * errors[usable]
            return (np.abs(values - reference) <= reach).astype(float)
        return values - reference

    def estimate(self, sample: Floats) -> Estimate:
        """The statistic of what `sample` gave, and its Monte Carlo standard error."""
        if not len(sample):
            return math.nan, math.nan
        with np.errstate(all="ignore"):
            if self.kind == "quantile":
                return quantile(sample, self.probability)
            return _ESTIMATORS[self.kind](sample)


def mean(sample: Floats) -> Estimate:
    spread = sample.std(ddof=1) if len(sample) > 1 else math.nan
    return float(sample.mean()), float(spread / math.sqrt(len(sample)))


def rate_error(rate: float, count: int) -> float:
    """No count proves a rate to be exactly 0 or 1, so there two hits and two misses are added."""
    if rate in (0, 1):
        rate = 2 / (count + 4)
    return math.sqrt(rate * (1 - rate) / count)


def share(hits: Floats) -> Estimate:
    rate = float(hits.mean())
    return rate, rate_error(rate, len(hits))


def add_one(hits: Floats) -> Estimate:
    rate = float(1 + hits.sum()) / (1 + len(hits))
    return rate, rate_error(rate, len(hits))


def p_value_bounds(hits: Floats, failed: int) -> tuple[float, float]:
    """The add-one p-value if none, and if all, of the failed draws would have been as large as the data's."""
    draws = len(hits) + failed
    return float(1 + hits.sum()) / (1 + draws), float(1 + hits.sum() + failed) / (1 + draws)


def root_mean_square(errors: Floats) -> Estimate:
    squared, error = mean(errors**2)
    return math.sqrt(squared), error / (2 * math.sqrt(squared)) if squared else 0.0


def quantile(sample: Floats, probability: float) -> Estimate:
    """The error is the width of the distribution-free 95% interval, over 2 x 1.96."""
    spread = 1.96 * math.sqrt(probability * (1 - probability) / len(sample))
    low, middle, high = np.quantile(sample, np.clip([probability - spread, probability, probability + spread], 0, 1))
    return float(middle), float(high - low) / 3.92 if len(sample) > 1 else math.nan


def resampled(function: Callable[..., float], *paired: NDArray[Any], draws: int = 200) -> Estimate:
    """`function` of paired samples, with an error from a seeded bootstrap of the replications."""
    size = len(paired[0])
    if size < 3:
        return math.nan, math.nan
    rng = np.random.default_rng(0)
    picks = (rng.integers(size, size=size) for _ in range(draws))
    with np.errstate(all="ignore"):
        again = [function(*(sample[pick] for sample in paired)) for pick in picks]
        return float(function(*paired)), float(np.std(again, ddof=1))


_ESTIMATORS: dict[str, Callable[[Floats], Estimate]] = {
    "mean": mean,
    "bias": mean,
    "rmse": root_mean_square,
    "share": share,
    "rejection": share,
    "coverage": share,
    "p_value": add_one,
}
