"""All the backtests of one series of risk forecasts, which are positive for a loss."""

import math
from numbers import Real
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.checks import check_number
from almsim.errors import InputError
from almsim.evaluation.coverage import coverage_tests
from almsim.evaluation.dynamic_quantile import BREACHES_AT_ONCE, dynamic_quantile_test
from almsim.evaluation.losses import fissler_ziegel_loss, quantile_loss

DRAWS = 9999
MIN_DAYS = 10  # Fewer days are not scored.
MIN_SHORTFALL_BREACHES = 3  # With fewer, the expected shortfall is not tested.


def _t_statistics(samples: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(samples.mean(axis=-1) / samples.std(axis=-1, ddof=1) * math.sqrt(samples.shape[-1]))


def shortfall_test(ratios: Floats, draws: int, seed: int) -> dict[str, float]:
    """McNeil and Frey's (2000) bootstrap test, given the ratio of loss to expected shortfall on each day of a breach.

    The ratios have mean 1 under the null. The test is one-sided, against an expected shortfall that is too small.
    """
    results = {"shortfall_ratio": float(ratios.mean()) if len(ratios) else math.nan}
    if len(ratios) < MIN_SHORTFALL_BREACHES or np.ptp(ratios) == 0:
        return results | {"shortfall": math.nan, "shortfall_p": math.nan}
    observed = float(_t_statistics(ratios - 1))
    rng = np.random.default_rng(seed)
    at_once = max(BREACHES_AT_ONCE // len(ratios), 1)
    reached = 0
    for first in range(0, draws, at_once):
        samples = rng.choice(ratios - ratios.mean(), (min(at_once, draws - first), len(ratios)))
        reached += int(np.count_nonzero(_t_statistics(samples) >= observed))
    return results | {"shortfall": observed, "shortfall_p": (reached + 1) / (draws + 1)}


def run_backtests(
    returns: Floats, value_at_risk: Floats, shortfall: Floats | None, tail: float, draws: int = DRAWS, seed: int = 0
) -> dict[str, Any]:
    """Return the results that `almsim.backtest` describes, for arrays that are aligned and checked."""
    is_breach = returns < -value_at_risk
    results = {
        "days": len(returns),
        "breaches": int(is_breach.sum()),
        "expected_breaches": tail * len(returns),
        "breach_rate": float(is_breach.mean()),
        **coverage_tests(is_breach, tail),
        **dynamic_quantile_test(is_breach, value_at_risk, tail, draws, seed),
        "quantile_loss": float(quantile_loss(returns, value_at_risk, tail).mean()),
    }
    if shortfall is not None:
        results |= shortfall_test(-returns[is_breach] / shortfall[is_breach], draws, seed)
        results["fz_loss"] = float(fissler_ziegel_loss(returns, value_at_risk, shortfall, tail).mean())
    return results


def check_tail(name: str, tail: Any) -> float:
    """Return the probability of a breach, or explain what is wrong with it."""
    if isinstance(tail, Real) and 0.5 <= float(tail) < 100:
        raise InputError(f"{name} is the probability of a breach, such as 0.01 for a 99% value at risk, not {tail}.")
    return check_number(name, tail, 0, 0.5)
