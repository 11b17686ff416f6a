"""Detect a single return, such as an error in the data, on which the result of a test depends."""

from collections.abc import Callable

import numpy as np

from almsim._types import Floats
from almsim.alm.params import TESTS
from almsim.alm.recursion import variance_path
from almsim.estimation.qml import Optima, chi2_p_value, maximise

# A squared standardised residual below this is too ordinary to be worth a second fit.
MIN_SUSPECT_SQUARE = 50.0


def decisive_return(returns: Floats, optima: Optima, where: Callable[[int], str]) -> str:
    """Refit without the return that has the largest residual. Return a warning if a test changes much, and else "".

    A test changes much if its LR crosses the 5% critical value and moves by more than 3, or if one LR exceeds three
    times the other by more than 10. `where` turns the return's index into a phrase for the warning, such as its date.
    """
    # The first return has no conditional variance, so it is measured against the mean square of the others.
    first_variance = np.mean(returns[1:] ** 2)
    if max(optima.largest_square, returns[0] ** 2 / first_variance) < MIN_SUSPECT_SQUARE:
        return ""
    variance = variance_path(returns, optima.params("full"), optima.options.start)
    variance[0] = first_variance
    index = int(np.argmax(returns**2 / variance))
    remaining = np.delete(returns, index)
    if not remaining[1:].any():  # Only zeros are left, which cannot be fitted.
        return ""
    refit = maximise(remaining, optima.options)
    for test in TESTS:
        low, high = sorted((optima.lr(test), refit.lr(test)))
        changes_conclusion = chi2_p_value(low, test) > 0.05 > chi2_p_value(high, test) and high > low + 3
        if changes_conclusion or high > 3 * low + 10:
            return (
                f"one return decides the fit, that of {returns[index]:.3g} {where(index)}. The LR of the {test} test "
                f"is {optima.lr(test):,.1f} with it and {refit.lr(test):,.1f} without. Check that it is right."
            )
    return ""
