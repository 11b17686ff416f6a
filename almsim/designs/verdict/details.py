"""What lies behind the answer for one series, in words: every check of each test, and the residuals."""

from __future__ import annotations

import math
from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.verdict.answer import list_retests, stated_effect
from almsim.designs.verdict.checks import HALVES
from almsim.designs.verdict.result import Result, results_by_series
from almsim.report.narrative.phrases import describe_p_value, format_p_value, join_with_and
from almsim.report.view import cell_label

_SUBJECTS = {"level": "Level asymmetry", "memory": "Memory asymmetry", "joint": "Any asymmetry"}


def _describe_test(result: Result) -> Iterator[str]:
    yield f"{_SUBJECTS[result.test]}: {result.conclusion} ({describe_p_value(result.get('p_value'))})."
    if not math.isnan(power := result.get("power")):
        yield f"The power against {stated_effect(result)} is {power:.0%}."
    clear, near = result.contrary_retests()
    agreeing = [retest for retest in result.retests() if retest not in clear + near]
    # The checks' p-values are not adjusted for other series, so they are compared with the unadjusted one.
    subject = "The test of this series alone" if result.rejects_alone and not result.has_evidence else "The test"
    for retests, outcome in (
        (agreeing, "gives the same answer"),
        (near, "is too close to call"),
        (clear, "gives the opposite answer"),
    ):
        if retests:
            yield f"{subject} {outcome}: {list_retests(retests)}."
    p_values = {half: result.get("check_p_value", check=half) for half in HALVES}
    if halves := [f"{format_p_value(value)} in the {half}" for half, value in p_values.items() if value >= 0]:
        yield f"With the lower power of half a sample, the p-value is {' and '.join(halves)}."
    if result.test == "memory" and result.rejects_alone and (shares := result.rival_shares()):
        listed = join_with_and([f"{share:.1%} of samples from {label}" for label, share in shares.items()])
        yield f"Of other models fitted to this series, {listed} give as large a statistic."


def _describe_residuals(result: Result) -> Iterator[str]:
    yield f"The standardised residuals have a kurtosis of {result.get('kurtosis'):.1f}, which the tests allow for."
    checks = {"ljung_box_p_value": "still cluster", "sign_bias_p_value": "still react differently to rises and falls"}
    p_values = {text: result.get(name) for name, text in checks.items()}
    if failed := [f"{text} ({describe_p_value(value)})" for text, value in p_values.items() if value <= result.level]:
        yield f"They {' and '.join(failed)}, which the model does not capture."
    else:
        yield "They show neither clustering nor sign bias."


def describe_details(summary: xr.Dataset) -> Iterator[str]:
    """Yield a paragraph for each test and one on the residuals. A panel has only its tables."""
    if summary.sizes["market"] > 1:
        return
    series = list(results_by_series(summary))
    for indexer, results in series:
        if len(series) > 1:
            yield f"{cell_label(summary, indexer)}:"
        yield from (" ".join(_describe_test(result)) for result in results.values())
        yield " ".join(_describe_residuals(next(iter(results.values()))))
