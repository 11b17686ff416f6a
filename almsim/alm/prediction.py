"""Forecasts of the variance and of tail risk, from simulated future paths of ALM-GARCH."""

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.params import Params
from almsim.alm.recursion import run_forward
from almsim.distributions.base import Distribution

QUANTILES = (0.05, 0.5, 0.95)


@compiled
def _simulate_paths(innovations: Floats, theta: Floats, p: float, level: float, age: float) -> tuple[Floats, Floats]:
    """Return the returns and the variances of one path for each row of `innovations`, all from the same state."""
    returns = np.empty_like(innovations)
    variance = np.empty_like(innovations)
    for path in range(len(innovations)):
        returns[path], variance[path] = run_forward(innovations[path], theta, p, level, age)
    return returns, variance


def _tail_risk(returns: Floats, tail: float) -> tuple[Floats, Floats]:
    """Return the value at risk and the expected shortfall of each column. Both are positive for a loss."""
    quantile = np.quantile(returns, tail, axis=0)
    return -quantile, -np.nanmean(np.where(returns <= quantile, returns, np.nan), axis=0)


def predict(
    params: Params, state: tuple[float, float], innovations: Floats, distribution: Distribution, tail: float
) -> dict[str, Floats]:
    """Compute the columns of a forecast table, each with one entry for each future period.

    `state` is the level and the kernel age after the last return. `innovations` are draws from `distribution`,
    with one row for each path and one column for each period.
    """
    returns, variance = _simulate_paths(innovations, params.to_array(), params.p, *state)
    mean = variance.mean(axis=0)
    error = variance.std(axis=0, ddof=1) / np.sqrt(len(variance))
    # The first period's variance is the same on every path, so it has no simulation error.
    mean[0], error[0] = variance[0, 0], 0.0
    columns = {"variance": mean, "variance_mcse": error}
    columns |= {f"variance_q{round(100 * q):02}": np.quantile(variance, q, axis=0) for q in QUANTILES}
    for prefix, outcomes in (("", returns), ("cumulative_", returns.cumsum(axis=1))):
        at_risk, shortfall = _tail_risk(outcomes, tail)
        if exact := distribution.exact_tail_risk(np.sqrt(mean[0]), tail):
            at_risk[0], shortfall[0] = exact
        columns |= {f"{prefix}value_at_risk": at_risk, f"{prefix}expected_shortfall": shortfall}
    return columns
