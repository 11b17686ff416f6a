"""Whether a single return decides a fit."""

from collections.abc import Callable

import numpy as np

from almsim._types import Floats
from almsim.alm.params import TESTS
from almsim.alm.recursion import variance_path
from almsim.estimation.qml import Optima, chi2_p_value, maximise

# A squared standardised residual below this is too ordinary to be worth a second fit.
NOTABLE = 50.0


def _largest_residual(returns: Floats, optima: Optima) -> int:
    """The position of the largest standardised residual of the full fit."""
    variance = variance_path(returns, optima.params("full"), optima.options.start)
    variance[0] = np.mean(returns[1:] ** 2)
    return int(np.argmax(returns**2 / variance))


def decisive_return(returns: Floats, optima: Optima, where: Callable[[int], str]) -> str:
    """Words on the return without which a test would say something else; or nothing."""
    if max(optima.largest_square, returns[0] ** 2 / np.mean(returns[1:] ** 2)) < NOTABLE:
        return ""
    at = _largest_residual(returns, optima)
    rest = np.delete(returns, at)
    if not rest[1:].any():
        return ""
    without = maximise(rest, optima.options)
    for test in TESTS:
        low, high = sorted((optima.lr(test), without.lr(test)))
        changes_conclusion = chi2_p_value(low, test) > 0.05 > chi2_p_value(high, test) and high > low + 3
        if changes_conclusion or high > 3 * low + 10:
            return (
                f"one return decides the fit, that of {returns[at]:.3g} {where(at)}. The LR of the {test} test is "
                f"{optima.lr(test):,.1f} with it and {without.lr(test):,.1f} without. Check that it is right."
            )
    return ""
