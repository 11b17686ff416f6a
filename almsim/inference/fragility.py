"""Whether the filter's start or heavy tails change what a chi-squared test concludes."""

from collections.abc import Sequence
from dataclasses import replace

from almsim._types import Floats
from almsim.alm.params import TESTS
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise


def other_start(options: Options) -> Options:
    return replace(options, start="balanced" if options.start == "paper" else "paper")


def _shown(p_value: float) -> str:
    return "below 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def changes(test: str, p_value: float, alternatives: Sequence[tuple[str, float]], level: float) -> str:
    """A sentence on the alternatives, each in words and with its p-value, that conclude otherwise; or nothing."""
    others = [
        f"{_shown(other)} {words}"
        for words, other in alternatives
        if other == other and (other <= level) != (p_value <= level)
    ]
    return (
        f"The chi-squared {test} test's conclusion is fragile: p is {_shown(p_value)}, but {' and '.join(others)}."
        if others
        else ""
    )


def chi2_changes(test: str, p_values: Sequence[float], start: str, level: float) -> str:
    """From the plain p-value, the robust one, and the plain one under the other start."""
    plain, robust, restarted = p_values
    started = f"with start={other_start(Options(start=start)).start}"
    return changes(test, plain, [("allowing for heavy tails", robust), (started, restarted)], level)


def fragile_conclusions(returns: Floats, optima: Optima, level: float = 0.05) -> list[str]:
    own, restarted = optima.all_test_results(), maximise(returns, other_start(optima.options)).all_test_results()
    rows = zip(TESTS, own["p_value_chi2"], own["p_value_robust"], restarted["p_value_chi2"], strict=True)
    return list(filter(None, (chi2_changes(test, p_values, optima.options.start, level) for test, *p_values in rows)))
