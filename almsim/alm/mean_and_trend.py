"""A mean and a trend around a volatility model. With y_t from that model, the return is

    r_t = const + ar1 r_(t-1) + exp(g_t / 2) y_t,        g_t = trend1 P_1(x_t) + ... + trendk P_k(x_t).

P_j is the Legendre polynomial of degree j, and x runs evenly from -1 on the first day of the sample to 1 on the last.
These polynomials have mean zero, so the volatility model describes the average level of the sample. After the sample,
g stays at its last value, because a polynomial soon runs wild outside the range that it was fitted to.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.checks import check_number

# The coefficients of each mean equation.
MEANS = {"zero": (), "constant": ("const",), "ar1": ("const", "ar1")}
MAX_TREND = 6
TREND_NAMES = tuple(f"trend{degree}" for degree in range(1, MAX_TREND + 1))


@lru_cache(maxsize=16)
def trend_basis(length: int, degree: int) -> Floats:
    """Return the polynomials P_1 to P_degree as columns, with a row for each day. Do not change the result."""
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree)[:, 1:], float)


def lagged(returns: Floats, length: int) -> Floats:
    """Return each day's previous return, along the last axis. The first day takes the mean of the first `length`."""
    return np.concatenate([returns[..., :length].mean(axis=-1, keepdims=True), returns[..., :-1]], axis=-1)


@compiled
def autoregression(shocks: Floats, const: float, ar1: float, previous: float) -> Floats:
    """Return r_t = const + ar1 r_(t-1) + shock_t along each row, which follows the return `previous`."""
    returns = np.empty(shocks.shape)
    for row in range(shocks.shape[0]):
        for day in range(shocks.shape[1]):
            returns[row, day] = const + ar1 * (returns[row, day - 1] if day else previous) + shocks[row, day]
    return returns


@dataclass(frozen=True)
class MeanAndTrend:
    """The coefficients of the mean and of the trend. By default there is neither, as in the paper.

    In the methods, `length` is that of the sample which the trend spans. `returns` may go on beyond it.
    """

    const: float = 0.0
    ar1: float = 0.0
    trend: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_number("const", self.const, -np.inf)
        check_number("ar1", self.ar1, -1, 1)
        for degree, coefficient in enumerate(self.trend, 1):
            check_number(f"trend{degree}", coefficient, -20, 20)

    def variance_factors(self, length: int, days: int) -> Floats:
        """Return exp(g_t), by which the trend multiplies the variance, for `days` days from the sample's first."""
        polynomials = trend_basis(length, len(self.trend)).T
        factors = np.exp(sum(map(np.multiply, polynomials, self.trend), np.zeros(length)))
        return np.append(factors, np.full(days - length, factors[-1]))

    def residuals(self, returns: Floats, length: int) -> Floats:
        """Return each return less its conditional mean."""
        return returns - self.const - self.ar1 * lagged(returns, length)

    def add_mean(self, shocks: Floats, previous: float) -> Floats:
        """Turn residuals into returns, along the last axis. `previous` is the return before the first of them."""
        if not (self.const or self.ar1):
            return shocks
        returns = autoregression(np.atleast_2d(shocks), float(self.const), float(self.ar1), previous)
        return returns.reshape(shocks.shape)

    def apply(self, simulated: Floats, burn: int) -> Floats:
        """Turn y from the volatility model into returns, along the last axis. The first `burn` are dropped."""
        if self.trend:  # It spans only the returns that are kept.
            length = simulated.shape[-1] - burn
            factors = self.variance_factors(length, length)
            simulated = simulated * np.sqrt(np.append(np.full(burn, factors[0]), factors))
        return self.add_mean(simulated, self.const / (1 - self.ar1))[..., burn:]
