"""The verdict's answer in plain sentences: what was found, how large it is, how sure, and what would change it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.verdict.conclusions import Conclusion
from almsim.designs.verdict.formatting import LARGE, LOPSIDED, format_chance, format_range, format_size
from almsim.designs.verdict.result import Interval, Result, Retest, is_near, results_by_series
from almsim.report.narrative.phrases import capitalised, counted, describe_p_value, format_p_value, join_with_and
from almsim.report.view import cell_label, display_label
from almsim.schema.selection import finished_cells

# What each test looks for, in words that follow "that" or "whether".
CLAIMS = {
    "level": "falls and rises differ in how much they raise the variance",
    "memory": "falls and rises differ in how long their effect lasts",
    "joint": "falls and rises differ in size, in duration or in both",
}
SUBJECTS = {"level": "the difference in size", "memory": "the difference in duration", "joint": "the joint result"}
_CHECKS = "an influential {period}, a shift in the variance, each half of the sample, and other settings"


def _sureness(result: Result) -> str:
    """Give the p-value, and say if other series or the number of draws bear on it."""
    p_value, q_value, draws = (result.get(name) for name in ("p_value", "q_value", "done"))
    text = describe_p_value(p_value)
    if q_value > result.get("p_value_high") + 1e-9:  # Failed draws raise the q-value too.
        return f"{text}, or {format_p_value(q_value)} once adjusted for the other series tested"
    if not is_near(p_value, draws, result.level):
        return text
    is_least = round(p_value * (draws + 1)) == 1
    return f"{text}, the least that {draws:,.0f} draws allow" if is_least else f"{text}, which is borderline"


def _level_found(result: Result) -> str:
    ratio, larger, smaller = result.ratio, "Falls", "rises"
    if math.isnan(ratio.value):
        return f"{capitalised(CLAIMS['level'])} ({_sureness(result)})."
    if ratio.value < 1:
        ratio = Interval(*(1 / end if end else math.inf for end in (ratio.value, ratio.high, ratio.low)))
        larger, smaller = "Rises", "falls"
    interval = f"{1 - result.level:.0%} interval"
    opening = f"{larger} raise the next {result.period}'s variance"
    if ratio.value > LOPSIDED:
        least = f"at least {format_size(min(ratio.low, LARGE))} times as much, by the {interval}; "
        return f"{opening}, and {smaller} hardly do ({least if ratio.low > 1 else ''}{_sureness(result)})."
    bound = f"{interval}: {format_range(ratio)}; " if format_range(ratio) else ""
    size = f"about {format_size(ratio.value)} times as much as {smaller} of the same size"
    return f"{opening} {size} ({bound}{_sureness(result)})."


def _memory_found(result: Result) -> str:
    gap = result.effect("rho_gap").value
    if math.isnan(gap):
        return (
            f"There is evidence that {CLAIMS['memory']} ({_sureness(result)}), "
            "but one of them has too little effect for the difference to be measured."
        )
    half_lives = {"rise": result.effect("half_life_pos").value, "fall": result.effect("half_life_neg").value}
    longer, shorter = ("rise", "fall") if gap > 0 else ("fall", "rise")
    sentence = f"The effect of a {longer} fades more slowly than that of a {shorter}"
    if half_lives[longer] > half_lives[shorter]:
        long, short = format_size(half_lives[longer]), format_size(half_lives[shorter])
        sentence += f": it takes {long} {result.period}s to halve, against {short}"
    return f"{sentence} ({_sureness(result)})."


def stated_effect(result: Result) -> str:
    """Name the asymmetry against which the power is measured."""
    gap = abs(result.get("rho_gap"))
    effects = {
        "level": f"a {1 + result.get('delta'):g}-to-1 difference",
        "memory": f"a difference of {gap:g} in persistence (the share that is left a {result.period} later)",
    }
    return effects.get(result.test, " together with ".join(effects.values()))


def _not_found(result: Result) -> str:
    sentence = f"There is no evidence that {CLAIMS[result.test]} ({_sureness(result)})"
    if math.isnan(power := result.get("power")) or result.rejects_alone:
        return f"{sentence}."
    link = "and" if power >= 0.65 else "but"
    return f"{sentence}, {link} a sample like this would detect {stated_effect(result)} {format_chance(power)}."


def _not_identified(result: Result, results: dict[str, Result]) -> str:
    reason = "shocks have no measurable effect on the variance"
    if result.test == "memory":
        ratio = results["level"].ratio.value if "level" in results else math.nan
        weak = "rises" if ratio > LOPSIDED else "falls" if ratio < 1 / LOPSIDED else "shocks of one sign, or of both,"
        reason = f"{weak} have too little effect to be followed over time"
    return f"The data cannot show whether {CLAIMS[result.test]}, because {reason}."


def _describe_test(result: Result, results: dict[str, Result]) -> str:
    if result.conclusion == Conclusion.NO_EVIDENCE:
        return _not_found(result)
    if result.conclusion == Conclusion.NOT_IDENTIFIED:
        return _not_identified(result, results)
    if not result.has_evidence:
        return f"Too few bootstrap draws are done to say whether {CLAIMS[result.test]}."
    if result.test == "joint":
        unknown = ", but not whether in size or in duration" if len(results) == 3 else ""
        return f"The joint test shows that falls and rises differ ({_sureness(result)}){unknown}."
    return _level_found(result) if result.test == "level" else _memory_found(result)


def list_retests(retests: list[Retest], separator: str = "; ") -> str:
    return separator.join(f"{retest.condition} ({describe_p_value(retest.p_value)})" for retest in retests)


def doubts(result: Result) -> list[str]:
    """Return a phrase for each reason to doubt a finding, to follow "it"."""
    clear, near = result.contrary_retests()
    reasons = ["comes from a model that does not suit the series"] if result.get("is_at_limit") == 1 else []
    if clear or near:
        reasons.append(f"is {'not significant' if clear else 'borderline'} {list_retests(clear or near, ', or ')}")
    reasons += [f"runs the other way in the {half} of the series" for half in result.contrary_halves()]
    if rivals := result.explaining_rivals():
        label = max(rivals, key=lambda name: rivals[name])
        reasons.append(
            f"may be an artefact: a fitted {label}, in which both last equally long, gives as strong a result in "
            f"{rivals[label]:.0%} of simulated samples"
        )
    return reasons


def _what_would_change(results: list[Result]) -> Iterator[str]:
    """Say which findings the checks uphold, which they do not, and where one would bring a new finding."""
    findings = [result for result in results if result.has_evidence]
    firm = [SUBJECTS[result.test] for result in findings if result.has_all_checks and not doubts(result)]
    if firm:
        verb = "holds" if len(firm) == 1 else "hold"
        checks = _CHECKS.format(period=results[0].period)
        yield f"{capitalised(join_with_and(firm))} {verb} under every check ({checks})."
    for result in findings:
        if reasons := doubts(result):
            yield f"{capitalised(SUBJECTS[result.test])} is fragile: it {reasons[0]}."
            if reasons[1:]:
                yield f"Also, it {', and '.join(reasons[1:])}."
    for result in results:
        clear, _ = result.contrary_retests()
        if clear and result.conclusion == Conclusion.NO_EVIDENCE and not result.rejects_alone:
            yield f"{capitalised(SUBJECTS[result.test])} becomes significant {list_retests(clear, ', or ')}."


def _describe_series(results: dict[str, Result]) -> str:
    """The joint test is mentioned only where it adds to the other two."""
    told = [result for result in results.values() if result.test != "joint"]
    if (joint := results.get("joint")) and not any(result.has_evidence for result in told):
        told += [joint] if joint.has_evidence or not told else []
    sentences = [_describe_test(result, results) for result in told]
    if joint and joint.conclusion == Conclusion.NO_EVIDENCE and any(result.has_evidence for result in told):
        sentences.append(f"However, the joint test of both kinds of difference finds none ({_sureness(joint)}).")
    return " ".join([*sentences, *_what_would_change(told)])


def _count_discoveries(summary: xr.Dataset) -> Iterator[str]:
    """Count and name the series with evidence. `summary` holds one test of each."""
    conclusions = summary["conclusion"].to_series()
    tested = conclusions[~conclusions.isin([Conclusion.NOT_REQUESTED, Conclusion.NOT_TESTED])]
    if tested.empty:
        return
    names = [display_label(summary, "market", name) for name in tested.index[tested == Conclusion.EVIDENCE]]
    amount = "none" if not names else "all" if len(names) == len(tested) > 1 else f"{len(names):,}"
    listed = f": {join_with_and(names)}" if 0 < len(names) < len(tested) else ""
    verb = "show" if len(names) > 1 else "shows"
    yield f"Of the {len(tested):,} series, {amount} {verb} evidence that {CLAIMS[summary['test'].item()]}{listed}."
    is_lost = (summary["p_value"] <= summary.attrs["level"]) & (summary["conclusion"] == Conclusion.NO_EVIDENCE.value)
    if lost := [display_label(summary, "market", name) for name in summary["market"].values[is_lost.values]]:
        yield f"Without the adjustment for several series, {join_with_and(lost)} would{' too' if names else ''}."
    if undecided := int((tested == Conclusion.UNDECIDED).sum()):
        yield f"For {undecided:,}, too few bootstrap draws are done to say."


def _describe_panel(summary: xr.Dataset) -> Iterator[str]:
    for indexer in finished_cells(summary, ["market", "test"]):
        tests = [summary.isel(indexer | {"test": index}) for index in range(summary.sizes["test"])]
        if sentences := [sentence for test in tests for sentence in _count_discoveries(test)]:
            rate = f"{100 * summary.attrs['level']:g}%"
            sentences.append(f"For each of these questions, the false-discovery rate is held at {rate}.")
            settings = cell_label(summary, indexer)
            yield (f"With {settings}: " if settings else "") + " ".join(sentences)


def describe_answers(summary: xr.Dataset) -> Iterator[str]:
    """Yield a paragraph for one series or for a panel, and one more for each further combination of settings."""
    if summary.sizes["market"] > 1:
        yield from _describe_panel(summary)
    elif problem := summary["problem"].item():
        yield f"Not tested: {problem}"
    else:
        for indexer, results in results_by_series(summary):
            length = counted(int(summary["sample_length"].isel(indexer, missing_dims="ignore")), "return")
            yield f"{cell_label(summary, indexer)}, {length}: {_describe_series(results)}"
