"""A verdict's tables: a compact one that follows the answer, and the full ones for one series and for many."""

from __future__ import annotations

from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.verdict.answer import doubts
from almsim.designs.verdict.conclusions import Conclusion
from almsim.designs.verdict.formatting import LARGE, LOPSIDED, format_estimate, format_size
from almsim.designs.verdict.result import Result, period_name, results_by_series
from almsim.report.narrative.phrases import format_p_value
from almsim.report.tables.text_table import TextTable
from almsim.report.view import cell_label, display_label
from almsim.schema.tables import COUNT, GENERAL, P_VALUE, STATISTIC, Table

_EFFECTS = Table(
    "Effects, with {confidence} bootstrap intervals",
    {"estimate": ("estimate", GENERAL), "estimate_lower": ("from", GENERAL), "estimate_upper": ("to", GENERAL)},
    note="delta is the effect of a fall over that of a rise, less 1. rho_gap is the share of a rise's effect that "
    "remains after one period, less that of a fall's. The half-lives of a rise (pos) and a fall (neg) are in periods. "
    "An interval and a test come from different bootstraps, so a close call can go both ways. The test decides.",
)
_CHOICES = Table("Bootstrap p-values under other choices", {"variant_p_value": ("p", P_VALUE)}, across="test")
_CHECKS = Table("Bootstrap p-values of altered series", {"check_p_value": ("p-value", P_VALUE)}, across="test")
_RIVALS = Table(
    "Share of samples from other fitted models with as large a statistic", {"rival_share": ("", ".2f")}, across="test"
)
FOR_ONE_SERIES = {
    "verdict": Table(
        "Tests of the asymmetry channels at level {level}",
        {
            "conclusion": ("conclusion", ""),
            "lr_robust_observed": ("robust LR", STATISTIC),
            "p_value": ("bootstrap p", P_VALUE),
            "done": ("draws", COUNT),
            "power": ("power", ".2f"),
        },
        note="The draws stop once no rejection is possible. The power is against design.delta and design.rho_gap.",
    ),
    "effects": _EFFECTS,
    "choices": _CHOICES,
    "checks": _CHECKS,
    "rivals": _RIVALS,
    "residuals": Table(
        "Residual checks",
        {
            "sample_length": ("returns", COUNT),
            "kurtosis": ("kurtosis", ".1f"),
            "ljung_box_p_value": ("Ljung-Box p", P_VALUE),
            "sign_bias_p_value": ("sign bias p", P_VALUE),
        },
    ),
}
FOR_MANY_SERIES = {
    "verdicts": Table(
        "Verdicts at a false-discovery rate of {level}",
        {"conclusion": ("verdict", ""), "q_value": ("q", P_VALUE)},
        across="test",
        note="q is the p-value adjusted as in Benjamini and Hochberg, for each test over all series of the store.",
    ),
    "effects": _EFFECTS,
    "choices": _CHOICES,
    "checks": _CHECKS,
    "rivals": _RIVALS,
    "not-tested": Table("Series that were not tested", {"problem": ("reason", "")}),
}
_ROW_NAMES = {
    "level": "Level asymmetry (size)",
    "memory": "Memory asymmetry (duration)",
    "joint": "Joint test of both",
}


def _estimates(result: Result) -> str:
    if result.test == "level":
        ratio = result.ratio
        if ratio.value > LOPSIDED:
            return f"at least {format_size(min(ratio.low, LARGE))}" if ratio.low > 1 else f"over {LOPSIDED}"
        return format_estimate(ratio)
    if result.test == "joint" or result.conclusion == Conclusion.NOT_IDENTIFIED:
        return ""
    rise, fall = (format_estimate(result.effect(f"half_life_{sign}")) for sign in ("pos", "neg"))
    return f"rise {rise}, fall {fall}" if rise and fall else ""


def _table_for_one(results: dict[str, Result], title: str) -> TextTable:
    rows = []
    for test, result in results.items():
        measure = "fall's effect / rise's: " if test == "level" else f"half-life, {result.period}s: "
        estimates = measure + _estimates(result) if _estimates(result) else ""
        conclusion = result.conclusion + (" (fragile)" if result.has_evidence and doubts(result) else "")
        p_value = "" if result.conclusion == Conclusion.NOT_IDENTIFIED else format_p_value(result.get("p_value"))
        rows.append([_ROW_NAMES[test], conclusion, p_value, estimates])
    confidence = 1 - next(iter(results.values())).level
    headings = ["test", "conclusion", "p-value", f"estimate ({confidence:.0%} interval)"]
    return TextTable("answer", title, headings, rows, label_columns=len(headings))


def _row_for_series(results: dict[str, Result], tests: list[str]) -> list[str]:
    row = []
    for test in tests:
        if (result := results.get(test)) is None:
            row += ["not run"] if test == "joint" else ["not run", ""]
            continue
        mark = ("?" if doubts(result) else "*") if result.has_evidence else ""
        is_decided = result.conclusion in (Conclusion.EVIDENCE, Conclusion.NO_EVIDENCE)
        row.append(format_p_value(result.get("q_value")) + mark if is_decided else result.conclusion)
        if test != "joint":
            row.append(_estimates(result))
    return row


def _table_for_many(summary: xr.Dataset) -> TextTable:
    tests = summary["test"].values.tolist()
    columns = {"level": ["size: q", "fall / rise"], "memory": ["duration: q", "half-lives"]}
    headings = ["series", *(heading for test in tests for heading in columns.get(test, ["joint: q"]))]
    rows = [
        [cell_label(summary, indexer), *_row_for_series(results, tests)]
        for indexer, results in results_by_series(summary)
    ]
    note = (
        "q is the p-value adjusted across all series in the store, identified or not, for each test separately.\n"
        "* marks evidence, and ? fragile evidence. For the checks of one series: show STORE market=NAME\n"
        f"In parentheses, {1 - summary.attrs['level']:.0%} intervals. Half-lives are in {period_name(summary)}s."
    )
    return TextTable("answer", "", headings, rows, len(headings), note)


def compact_tables(summary: xr.Dataset) -> Iterator[TextTable]:
    """Yield the table that follows the answer, and for a panel, one of any series that could not be tested."""
    if summary.sizes["market"] == 1:
        series = list(results_by_series(summary))
        for indexer, results in series:
            yield _table_for_one(results, cell_label(summary, indexer) if len(series) > 1 else "")
        return
    yield _table_for_many(summary)
    problems = summary["problem"].to_series()
    if rows := [[display_label(summary, "market", name), problem] for name, problem in problems.items() if problem]:
        yield TextTable("not-tested", "Series that were not tested", ["series", "reason"], rows, 2)
