"""Engle and Manganelli's (2004) dynamic quantile test, with a simulated p-value.

It regresses y = [breach] - tail on X: a constant, the value at risk, and whether each of the last LAGS days was a
breach. The statistic is y' X (X' X)^-1 X' y / (tail (1 - tail)). Its null distribution comes from independent breaches
beside the same values at risk. Breaches are rare, so each sample is a row of a sparse matrix.
"""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from almsim._types import Floats

LAGS = 4
# It is added to the diagonal of X' X, so that a regressor without variation counts for nothing.
RIDGE = 1e-9
# The simulation is cut into parts with about this many breaches, to limit its memory.
BREACHES_AT_ONCE = 1_000_000


class _Samples:
    """Samples of breaches, with those of their sums of products that do not involve the value at risk."""

    def __init__(self, breaches: Any) -> None:
        count, days = breaches.shape
        self._lagged = [breaches[:, LAGS - lag : days - lag] for lag in range(LAGS + 1)]
        # The variables are the breach, its lags, the constant and the value at risk.
        self._products = np.zeros((count, LAGS + 3, LAGS + 3))
        for one, other in itertools.combinations_with_replacement(range(LAGS + 1), 2):
            self._products[:, one, other] = self._lagged[one].multiply(self._lagged[other]).sum(axis=1)
        self._products[:, : LAGS + 1, -2] = self._products.diagonal(axis1=1, axis2=2)[:, : LAGS + 1]
        self._products[:, -2, -2] = days - LAGS

    def statistics(self, regressor: Floats, tail: float) -> Floats:
        """Return each sample's statistic. `regressor` is the value at risk of the regressed days, with mean 0."""
        upper = self._products.copy()
        upper[:, : LAGS + 1, -1] = np.transpose([lagged @ regressor for lagged in self._lagged])
        upper[:, -1, -1] = regressor @ regressor
        products = upper + np.triu(upper, 1).transpose(0, 2, 1)
        with_y = products[:, 1:, 0] - tail * products[:, 1:, -2]
        coefficients = np.linalg.solve(products[:, 1:, 1:] + RIDGE * np.eye(LAGS + 2), with_y[..., None])[..., 0]
        return np.asarray((with_y * coefficients).sum(axis=1) / (tail * (1 - tail)))


@lru_cache(maxsize=4)
def _null_samples(days: int, tail: float, count: int, seed: tuple[int, int]) -> _Samples:
    """Simulate independent breaches. It is cached because all the models of a market need the same."""
    rng = np.random.default_rng(seed)
    positions = rng.choice(count * days, rng.binomial(count * days, tail), replace=False, shuffle=False)
    return _Samples(scipy.sparse.csr_array((np.ones(len(positions)), np.divmod(positions, days)), (count, days)))


def dynamic_quantile_test(
    is_breach: NDArray[np.bool_], value_at_risk: Floats, tail: float, draws: int, seed: int
) -> dict[str, float]:
    """Return the statistic, with its simulated and its chi-squared p-value."""
    regressed = value_at_risk[LAGS:]
    varies = np.ptp(regressed) > 1e-12 * np.abs(regressed).max()
    regressor = (regressed - regressed.mean()) / regressed.std() if varies else np.zeros(len(regressed))
    observed = _Samples(scipy.sparse.csr_array(is_breach[None].astype(float))).statistics(regressor, tail).item()
    at_once = max(int(BREACHES_AT_ONCE / (len(is_breach) * tail)), 1)
    reached = 0
    for first in range(0, draws, at_once):
        samples = _null_samples(len(is_breach), tail, min(at_once, draws - first), (seed, first))
        reached += int(np.sum(samples.statistics(regressor, tail) >= observed * (1 - 1e-7)))
    return {
        "dq": observed,
        "dq_p": float((reached + 1) / (draws + 1)),
        "dq_p_chi2": float(scipy.special.chdtrc(LAGS + 1 + varies, observed)),
    }
