"""The distribution of future returns, given the chain's state."""

from statistics import NormalDist

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.params import Params
from almsim.alm.recursion import run_forward
from almsim.distributions.innovations import Innovations

QUANTILES = (0.05, 0.5, 0.95)


@compiled
def _paths(innovations: Floats, theta: Floats, p: float, level: float, age: float) -> tuple[Floats, Floats]:
    returns, variance = np.empty_like(innovations), np.empty_like(innovations)
    for path in range(len(innovations)):
        returns[path], variance[path] = run_forward(innovations[path], theta, p, level, age)
    return returns, variance


def _tail_risk(returns: Floats, tail: float) -> tuple[Floats, Floats]:
    cut = np.quantile(returns, tail, axis=0)
    return -cut, -np.nanmean(np.where(returns <= cut, returns, np.nan), axis=0)


def predict(
    params: Params,
    state: tuple[float, float],
    shape: tuple[int, int],
    tail: float,
    law: Innovations,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Columns of a forecast, from `shape` = (paths, horizon) simulated innovations."""
    innovations = law.draw(rng, shape[0] * shape[1]).reshape(shape)
    returns, variance = _paths(innovations, params.to_array(), params.p, *state)
    columns = {"variance": variance.mean(axis=0), "variance_mcse": variance.std(axis=0, ddof=1) / np.sqrt(shape[0])}
    columns["variance"][0], columns["variance_mcse"][0] = variance[0, 0], 0.0
    columns |= {f"variance_q{round(100 * q):02}": np.quantile(variance, q, axis=0) for q in QUANTILES}
    for prefix, outcome in (("", returns), ("cumulative_", returns.cumsum(axis=1))):
        at_risk, shortfall = _tail_risk(outcome, tail)
        if law.law == "gaussian":
            cut, sigma = NormalDist().inv_cdf(tail), np.sqrt(variance[0, 0])
            at_risk[0], shortfall[0] = -sigma * cut, sigma * NormalDist().pdf(cut) / tail
        columns |= {f"{prefix}value_at_risk": at_risk, f"{prefix}expected_shortfall": shortfall}
    return columns
