"""Detect a single return, such as an error in the data, on which the result of a test depends."""

from collections.abc import Callable

import numpy as np

from almsim._types import Floats
from almsim.alm.params import FULL, RESTRICTIONS, TESTS
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.optimiser.search import OUTLIER_SQUARE, T_ALLOWANCE
from almsim.estimation.qml import Optima, chi2_p_value, maximise, maximise_all

# A squared standardised residual below this is too ordinary to be worth a second fit.
MIN_SUSPECT_SQUARE = 50.0
# The most influential day is sought among this many of the largest standardised residuals.
LARGE_SHOCKS = 7


def fits_without_large_shocks(returns: Floats, optima: Optima) -> list[tuple[Floats, Optima, int]]:
    """Leave out in turn the days of the largest standardised residuals, and that of the largest return.

    Return for each the remaining series, its fits, and the day's index.
    """
    sizes = np.abs(optima.model("full").filter(returns).standardised)
    days = sorted({*(1 + np.argsort(sizes)[-LARGE_SHOCKS:]).tolist(), int(np.abs(returns).argmax())})
    remaining = {day: series for day in days if (series := np.delete(returns, day))[1:].any()}
    fits = maximise_all(list(remaining.values()), optima.options)
    return list(zip(remaining.values(), fits, remaining, strict=True))


def _changes_little(remaining: Floats, optima: Optima) -> bool:
    """Tell cheaply, without a refit, that dropping a return cannot matter.

    The likelihood of the `remaining` returns at the old estimates gives their LRs to first order. That is not relied on
    for an outlier or under a Gaussian likelihood, where the return may have put the estimates at another mode.
    """
    options = optima.options
    if not options.shape_names or optima.largest_square > T_ALLOWANCE * OUTLIER_SQUARE:
        return False
    values = evaluate(remaining, np.hstack([optima.theta, optima.extras]), options).value
    changes = {test: 2 * (values[FULL] - values[RESTRICTIONS.index(test)]) - optima.lr(test) for test in TESTS}
    return all(abs(change) < 0.5 + 0.2 * optima.lr(test) for test, change in changes.items())


def decisive_return(returns: Floats, optima: Optima, where: Callable[[int], str]) -> str:
    """Refit without the return that has the largest residual. Return a warning if a test changes much, and else "".

    A test changes much if its LR crosses the 5% critical value and moves by more than 3, or if one LR exceeds three
    times the other by more than 10. `where` turns the return's index into a phrase for the warning, such as its date.
    """
    # The first return has no conditional variance, so it is measured against the mean square of the others.
    first_square = returns[0] ** 2 / np.mean(returns[1:] ** 2)
    if max(optima.largest_square, first_square) < MIN_SUSPECT_SQUARE:
        return ""
    index = int(np.argmax(np.append(first_square, optima.model("full").filter(returns).standardised ** 2)))
    remaining = np.delete(returns, index)
    if not remaining[1:].any() or len(remaining) < optima.options.min_length:  # What is left cannot be fitted.
        return ""
    if _changes_little(remaining, optima):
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
