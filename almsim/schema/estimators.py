"""Performance measures of a sample of replications, each with its Monte Carlo standard error.

The formulas are those of Morris, White and Crowther (2019).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim._types import Floats

Estimate = tuple[float, float]  # a value and its Monte Carlo standard error
BOOTSTRAP_DRAWS = 200


def mean(sample: Floats) -> Estimate:
    """Return the sample mean and its standard error."""
    return float(sample.mean()), standard_deviation(sample)[0] / math.sqrt(len(sample))


def rate_error(rate: float, count: int) -> float:
    """Return the binomial standard error of a rate estimated from `count` replications.

    At a rate of exactly 0 or 1 the usual formula gives 0, which no finite sample justifies. There, two successes and
    two failures are added first.
    """
    if rate in (0, 1):
        rate = 2 / (count + 4)
    return math.sqrt(rate * (1 - rate) / count)


def share(hits: NDArray[Any]) -> Estimate:
    """Return the proportion of ones in a sample of zeros and ones, and its standard error."""
    rate = float(hits.mean())
    return rate, rate_error(rate, len(hits))


def bootstrap_p_value(hits: NDArray[Any]) -> Estimate:
    """Return the bootstrap p-value (1 + hits) / (1 + draws), and its standard error.

    `hits` is 1 for each draw whose statistic is at least the observed one, and 0 for the others.
    """
    rate = float(1 + hits.sum()) / (1 + len(hits))
    return rate, rate_error(rate, len(hits))


def p_value_bounds(hits: NDArray[Any], failed: int) -> tuple[float, float]:
    """Return the least and the greatest bootstrap p-value that the failed draws leave possible.

    The first assumes that no failed draw would have reached the observed statistic, and the second that all would.
    """
    draws = len(hits) + failed
    return float(1 + hits.sum()) / (1 + draws), float(1 + hits.sum() + failed) / (1 + draws)


def root_mean_square(errors: Floats) -> Estimate:
    """Return the root mean square, with a standard error by the delta method."""
    mean_square, error = mean(errors**2)
    root = math.sqrt(mean_square)
    return root, error / (2 * root) if root else 0.0


def quantile(sample: Floats, probability: float) -> Estimate:
    """Return a sample quantile and its standard error.

    The error is the width of the quantile's distribution-free 95% interval, divided by 2 x 1.96.
    """
    spread = 1.96 * math.sqrt(probability * (1 - probability) / len(sample))
    ranks = (len(sample) - 1) * np.array([probability - spread, probability, probability + spread])
    low, middle, high = np.interp(ranks, np.arange(len(sample)), np.sort(sample))  # np.quantile, without its overhead
    return float(middle), (float(high) - float(low)) / 3.92 if len(sample) > 1 else math.nan


def with_bootstrap_error(function: Callable[..., float], *paired: NDArray[Any]) -> Estimate:
    """Return `function(*paired)`, with a standard error from a seeded bootstrap of the replications.

    Row i of every sample comes from the same replication, so all samples are resampled with the same rows.
    """
    size = len(paired[0])
    if size < 3:
        return math.nan, math.nan
    rng = np.random.default_rng(0)
    resamples = (rng.integers(size, size=size) for _ in range(BOOTSTRAP_DRAWS))
    with np.errstate(all="ignore"):
        replicates = [function(*(sample[rows] for sample in paired)) for rows in resamples]
        return float(function(*paired)), float(np.std(replicates, ddof=1))


def adjusted_power(null: Floats, alternative: Floats, level: float) -> Estimate:
    """Return the share of `alternative` above the critical value that `null` gives, and its standard error.

    The error includes the noise of the critical value. The two samples must be independent.
    """
    power, error_from_null = with_bootstrap_error(
        lambda draws: np.mean(alternative > np.quantile(draws, 1 - level)), null
    )
    return power, float(np.hypot(error_from_null, rate_error(power, len(alternative))))


def standard_deviation(sample: Floats) -> Estimate:
    """Return the sample standard deviation, and its standard error under normality."""
    if len(sample) < 2:
        return math.nan, math.nan
    spread = float(sample.std(ddof=1))
    return spread, spread / math.sqrt(2 * (len(sample) - 1))


def relative_se_error(pairs: Floats) -> Estimate:
    """Return the model standard error over the empirical one, minus 1, and the standard error of that.

    Each row of `pairs` holds one replication's estimate and the standard error that it reported.
    """
    # As numpy floats, these give NaN or infinity on division by zero, where Python's would raise.
    empirical, empirical_error = np.array(standard_deviation(pairs[:, 0]))
    model, model_error = np.array(root_mean_square(pairs[:, 1]))
    ratio = model / empirical
    return float(ratio - 1), float(ratio * np.hypot(model_error / model, empirical_error / empirical))


def precision_gain(sample: Floats, reference: Floats) -> Estimate:
    """Return var(reference) / var(sample) - 1 and its standard error, from two methods' paired estimates."""
    if len(sample) < 2:
        return math.nan, math.nan
    if np.array_equal(sample, reference):
        return 0.0, 0.0
    with np.errstate(all="ignore"):
        ratio = reference.var() / sample.var()
        correlation = np.corrcoef(sample, reference)[0, 1]
    return float(ratio - 1), float(2 * ratio * np.sqrt(np.maximum(1 - correlation**2, 0) / (len(sample) - 1)))


_ESTIMATORS: dict[str, Callable[[Floats], Estimate]] = {
    **dict.fromkeys(("mean", "bias", "relative_bias", "mse"), mean),
    **dict.fromkeys(("share", "rejection", "coverage", "bias_eliminated_coverage", "interval_coverage"), share),
    **dict.fromkeys(("rmse", "model_se"), root_mean_square),
    "empirical_se": standard_deviation,
    "relative_se_error": relative_se_error,
    "p_value": bootstrap_p_value,
}


def estimate(kind: str, probability: float, sample: Floats) -> Estimate:
    """Return the measure that a `Statistic.kind` names, and its standard error. Only quantiles use `probability`."""
    if not len(sample):
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        return quantile(sample, probability) if kind == "quantile" else _ESTIMATORS[kind](sample)


def _influence(kind: str, sample: Floats) -> Floats:
    """Return each replication's influence: terms whose mean varies as the measure does, to first order."""
    if kind == "relative_se_error":
        deviations = (sample[:, 0] - sample[:, 0].mean()) ** 2
        squares = sample[:, 1] ** 2
        ratio = 1 + relative_se_error(sample)[0]
        return np.asarray(ratio / 2 * (squares / squares.mean() - deviations / deviations.mean()))
    if kind in ("rmse", "model_se", "empirical_se"):
        squares = (sample - sample.mean()) ** 2 if kind == "empirical_se" else sample**2
        return np.asarray(squares / (2 * np.sqrt(squares.mean())) if squares.any() else squares)
    return sample


def paired_difference(kind: str, probability: float, sample: Floats, other: Floats) -> Estimate:
    """Return a measure of `sample` minus the same measure of `other`, and the standard error of the difference.

    Row i of both samples comes from the same replication, and the error uses that pairing: by the delta method or,
    for quantiles, by a bootstrap.
    """

    def difference(first: Floats, second: Floats) -> float:
        return estimate(kind, probability, first)[0] - estimate(kind, probability, second)[0]

    if kind == "quantile":
        return difference(sample, other), with_bootstrap_error(difference, sample, other)[1]
    with np.errstate(all="ignore"):
        return difference(sample, other), mean(_influence(kind, sample) - _influence(kind, other))[1]


def binomial_tail(hits: int, count: int, probability: float) -> float:
    """Return the probability of at least `hits` successes in `count` independent trials."""
    steps = np.arange(1, count + 1)
    # The log of P(k) / P(k - 1) for each k. Their running sum gives every log P(k) from log P(0).
    log_ratios = np.log((count - steps + 1) / steps) + math.log(probability / (1 - probability))
    log_masses = count * math.log1p(-probability) + np.append(0, log_ratios.cumsum())
    return float(np.exp(log_masses[hits:]).sum())
