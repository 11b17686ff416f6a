"""Kupiec's (1995) and Christoffersen's (1998) likelihood-ratio tests of breaches, with exact p-values.

Under the null, each day is a breach with the probability `tail`, independently of the others. Given their number,
all orders of the breaches are then equally likely. The statistics depend on the order only through the number of runs
of breaches, and whether the first and the last day are breaches. So the orders can be counted instead of simulated.
"""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from almsim._types import Floats

# Statistics that differ by less than this are ties, which a p-value counts.
TIE = 1e-9
# Numbers of breaches that are less likely than this are not enumerated. A p-value is too small by at most their sum.
NEGLIGIBLE = 1e-14
# The Basel Committee's zones end at these probabilities of at most so many breaches.
BASEL_LIMITS = {"green": 0.95, "yellow": 0.9999, "red": math.inf}


def _best_loglik(breaches: Any, others: Any) -> Any:
    """Return the log-likelihood of so many breaches and other days, at their own rate."""
    xlogy = scipy.special.xlogy
    return xlogy(breaches, breaches) + xlogy(others, others) - xlogy(breaches + others, breaches + others)


def kupiec_statistic(breaches: Any, days: int, tail: float) -> Any:
    null = breaches * math.log(tail) + (days - breaches) * math.log1p(-tail)
    return np.maximum(2 * (_best_loglik(breaches, days - breaches) - null), 0)


def independence_statistic(breaches: int, days: int, runs: Any, first: Any, last: Any) -> Any:
    """Return the LR of a Markov chain against independence. `first` and `last` are 1 if those days are breaches."""
    repeated = breaches - runs  # breaches that follow a breach
    begun = runs - first  # breaches that follow a quiet day
    ended = runs - last  # quiet days that follow a breach
    quiet = days - 1 - repeated - begun - ended
    markov = _best_loglik(begun, quiet) + _best_loglik(repeated, ended)
    return np.maximum(2 * (markov - _best_loglik(begun + repeated, quiet + ended)), 0)


def _log_choose(total: Any, chosen: Any) -> Any:
    gammaln = scipy.special.gammaln
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def _independence_distribution(breaches: int, days: int) -> tuple[Floats, Floats]:
    """Return the possible values of the statistic of independence with this many breaches, and their probabilities."""
    if breaches in (0, days):
        return np.zeros(1), np.ones(1)
    runs, first, last = np.mgrid[1 : breaches + 1, 0:2, 0:2].reshape(3, -1)
    quiet_runs = runs + 1 - first - last
    is_possible = (quiet_runs >= 1) & (quiet_runs <= days - breaches)
    runs, first, last, quiet_runs = (values[is_possible] for values in (runs, first, last, quiet_runs))
    # There are C(m - 1, r - 1) ways to cut m days into r runs.
    log_orders = _log_choose(breaches - 1, runs - 1) + _log_choose(days - breaches - 1, quiet_runs - 1)
    return independence_statistic(breaches, days, runs, first, last), np.exp(log_orders - _log_choose(days, breaches))


def coverage_tests(is_breach: NDArray[np.bool_], tail: float) -> dict[str, Any]:
    """Return the three statistics, each with its exact and its chi-squared p-value, and the Basel zone."""
    days = len(is_breach)
    breaches = int(is_breach.sum())
    counts = np.arange(days + 1)
    chances = np.exp(_log_choose(days, counts) + counts * math.log(tail) + (days - counts) * math.log1p(-tail))
    kupiec = kupiec_statistic(counts, days, tail)
    runs = breaches - int((is_breach[1:] & is_breach[:-1]).sum())
    independence = independence_statistic(breaches, days, runs, int(is_breach[0]), int(is_breach[-1]))
    joint = kupiec[breaches] + independence

    def chance_of_reaching(value: float, count: int) -> float:
        """Return the probability that the statistic of independence is at least `value`, with `count` breaches."""
        if value <= 0:
            return 1.0
        statistics, probabilities = _independence_distribution(count, days)
        return float(probabilities[statistics >= value - TIE].sum())

    likely = [count for count in counts.tolist() if chances[count] > NEGLIGIBLE or count == breaches]
    joint_p = sum(chances[count] * chance_of_reaching(joint - kupiec[count], count) for count in likely)
    tests = {
        "kupiec": (kupiec[breaches], chances[kupiec >= kupiec[breaches] - TIE].sum(), 1),
        "independence": (independence, chance_of_reaching(independence, breaches), 1),
        "conditional_coverage": (joint, joint_p, 2),
    }
    results: dict[str, Any] = {}
    for name, (statistic, exact, degrees_of_freedom) in tests.items():
        results[name] = float(statistic)
        results[f"{name}_p"] = min(float(exact), 1.0)
        results[f"{name}_p_chi2"] = float(scipy.special.chdtrc(degrees_of_freedom, statistic))
    # In a very short sample even no breach has a probability over 95%, but it is no cause for concern.
    at_most = chances[: breaches + 1].sum() if breaches else 0.0
    return results | {"basel_zone": next(zone for zone, limit in BASEL_LIMITS.items() if at_most < limit)}
