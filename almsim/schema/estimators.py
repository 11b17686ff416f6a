"""Performance measures of a sample of replications, each with its Monte Carlo standard error.

The formulas are those of Morris, White and Crowther (2019).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats

Estimate = tuple[float, float]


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
    ranks = (len(sample) - 1) * np.array([probability - spread, probability, probability + spread])
    low, middle, high = np.interp(ranks, np.arange(len(sample)), np.sort(sample))  # np.quantile, without its overhead
    return float(middle), (float(high) - float(low)) / 3.92 if len(sample) > 1 else math.nan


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


def standard_deviation(sample: Floats) -> Estimate:
    if len(sample) < 2:
        return math.nan, math.nan
    spread = float(sample.std(ddof=1))
    return spread, spread / math.sqrt(2 * (len(sample) - 1))


def relative_se_error(pairs: Floats) -> Estimate:
    """From rows of an estimate and its standard error: model over empirical standard error, minus 1."""
    empirical, model = np.array(standard_deviation(pairs[:, 0])), np.array(root_mean_square(pairs[:, 1]))
    ratio = model[0] / empirical[0]
    return float(ratio - 1), float(ratio * np.hypot(model[1] / model[0], empirical[1] / empirical[0]))


def precision_gain(own: Floats, reference: Floats) -> Estimate:
    """The reference's variance over one's own, minus 1, from paired estimates."""
    if len(own) < 2:
        return math.nan, math.nan
    if np.array_equal(own, reference):
        return 0.0, 0.0
    with np.errstate(all="ignore"):
        ratio, correlation = reference.var() / own.var(), np.corrcoef(own, reference)[0, 1]
    return float(ratio - 1), float(2 * ratio * np.sqrt(np.maximum(1 - correlation**2, 0) / (len(own) - 1)))


_ESTIMATORS: dict[str, Callable[[Floats], Estimate]] = {
    **dict.fromkeys(("mean", "bias", "relative_bias", "mse"), mean),
    **dict.fromkeys(("share", "rejection", "coverage", "bias_eliminated_coverage"), share),
    **dict.fromkeys(("rmse", "model_se"), root_mean_square),
    "empirical_se": standard_deviation,
    "relative_se_error": relative_se_error,
    "p_value": add_one,
}


def estimate(kind: str, probability: float, sample: Floats) -> Estimate:
    if not len(sample):
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        return quantile(sample, probability) if kind == "quantile" else _ESTIMATORS[kind](sample)


def _influence(kind: str, sample: Floats) -> Floats:
    """Terms whose mean moves as the measure does, to first order."""
    if kind == "relative_se_error":
        deviations, squares = (sample[:, 0] - sample[:, 0].mean()) ** 2, sample[:, 1] ** 2
        ratio = 1 + relative_se_error(sample)[0]
        return np.asarray(ratio / 2 * (squares / squares.mean() - deviations / deviations.mean()))
    if kind in ("rmse", "model_se", "empirical_se"):
        squares = (sample - sample.mean()) ** 2 if kind == "empirical_se" else sample**2
        return np.asarray(squares / (2 * np.sqrt(squares.mean())) if squares.any() else squares)
    return sample


def paired_difference(kind: str, probability: float, own: Floats, other: Floats) -> Estimate:
    """Row i of both samples comes from the same replication."""

    def difference(first: Floats, second: Floats) -> float:
        return estimate(kind, probability, first)[0] - estimate(kind, probability, second)[0]

    if kind == "quantile":
        return difference(own, other), resampled(difference, own, other)[1]
    with np.errstate(all="ignore"):
        return difference(own, other), mean(_influence(kind, own) - _influence(kind, other))[1]


def binomial_tail(hits: int, count: int, probability: float) -> float:
    """The probability of at least this many hits."""
    steps = np.arange(1, count + 1)
    log_ratios = np.log((count - steps + 1) / steps) + math.log(probability / (1 - probability))
    log_masses = count * math.log1p(-probability) + np.append(0, log_ratios.cumsum())
    return float(np.exp(log_masses[hits:]).sum())
