"""A verdict in plain sentences.

Here `cell` is the part of the summary for one series and one test. A function that has nothing to say returns "".
"""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from almsim.designs.verdict.conclusions import Conclusion, has_old_half_lives
from almsim.designs.verdict.extras import Variant, other_p
from almsim.inference.effects import EFFECTS
from almsim.models.registry import all_models
from almsim.report.narrative.phrases import describe_p_value, join_with_and
from almsim.report.view import cell_label, view_of
from almsim.schema.selection import finished_cells

_SUBJECTS = {"level": "Level asymmetry", "memory": "Memory asymmetry", "joint": "Any asymmetry"}
# A rival model is an explanation worth naming if this share of its samples gives as large a statistic.
RIVAL_SHARE = 0.05
# What it means that a test found nothing, if its power is below each limit.
_POWER_READINGS = {0.5: "so this says little", 0.8: "so it is not ruled out", math.inf: "so this speaks against it"}


def _format_estimate(cell: xr.Dataset, effect: str, style: str) -> str:
    """Format an effect's estimate, with its interval if there is one."""
    value, low, high = (cell[f"estimate{end}"].sel(effect=effect).item() for end in ("", "_lower", "_upper"))
    if math.isnan(low):
        return f"{value:{style}}"
    interval = f"{low:{style}} to {high:{style}}" if high < math.inf else f"{low:{style}} or more"
    return f"{value:{style}} ({1 - cell.attrs['level']:.0%} interval: {interval})"


def _format_periods(periods: float) -> str:
    return "more than 1,000 periods" if periods > 1000 else f"{periods:.3g} periods"


def _describe_effect(cell: xr.Dataset, test: str) -> str:
    if cell.sizes["effect"] < len(EFFECTS):  # The user has selected only some.
        return ""
    rho_gap, half_life_pos, half_life_neg, delta = cell["estimate"].values
    if test == "level" and math.isfinite(delta):
        estimate = _format_estimate(cell, "delta", ".3g")
        return f"A fall raises the variance by {1 + delta:.3g} times as much as a rise does: delta = {estimate}."
    if test == "level" and delta == math.inf:
        return "Only falls raise the variance, so delta has no finite estimate."
    if test == "memory" and not math.isnan(rho_gap):
        gap = f"rho_pos - rho_neg = {_format_estimate(cell, 'rho_gap', '.2f')}."
        rise, fall = _format_periods(half_life_pos), _format_periods(half_life_neg)
        halving = f"The effect of a rise halves in {rise} and that of a fall in {fall}"
        return f"The gap in persistence is {gap}" if has_old_half_lives(cell) else f"{halving}: {gap}"
    return ""


def _describe_power(cell: xr.Dataset, test: str) -> str:
    if math.isnan(power := cell["power"].item()):
        return ""
    effects = {
        "level": f"delta = {cell['delta'].item():g}",
        "memory": f"rho_pos - rho_neg = {cell['rho_gap'].item():g}",
    }
    effect = " and ".join(effects.values()) if test == "joint" else effects[test]
    reading = next(text for limit, text in _POWER_READINGS.items() if power < limit)
    return f"At this length the test finds an effect of {effect} in {power:.0%} of samples, {reading}."


def _describe_variants(cell: xr.Dataset) -> str:
    """Say under which other choices the conclusion changes."""
    names = {
        Variant.OTHER_P: f"p = {other_p(cell['p'].item()):g}",
        Variant.DEMEANED: "demeaning",
        Variant.WITHOUT_LARGEST: "leaving out the largest return",
    }
    p_values = cell["variant_p_value"].to_series().dropna().rename(names)
    if p_values.empty or cell["variant_p_value_mcse"].max() > 0.1:
        return ""
    level = cell.attrs["level"]
    rejects = cell["p_value"].item() <= level
    # The variants' p-values are not adjusted for other series, so they are compared with the unadjusted one.
    subject = "The rejection before the adjustment" if rejects and cell["q_value"] > level else "The conclusion"
    changes = [f"{name} ({describe_p_value(value)})" for name, value in p_values.items() if (value <= level) != rejects]
    if changes:
        return f"{subject} changes with {join_with_and(changes)}."
    return f"{subject} survives {join_with_and(list(p_values.index))}."


def _describe_rivals(cell: xr.Dataset) -> str:
    shares = cell["rival_share"].to_series().dropna()
    if shares.empty:
        return ""
    listed = join_with_and([f"{all_models()[name].label} in {share:.1%}" for name, share in shares.items()])
    reading = "it need not be memory" if shares.max() >= RIVAL_SHARE else "neither explains it"
    return f"Fitted to this series, other models give as large a statistic: {listed} of samples, so {reading}."


def _describe_test(cell: xr.Dataset) -> str:
    test, conclusion, p_value, q_value = (cell[name].item() for name in ("test", "conclusion", "p_value", "q_value"))
    adjusted = f", and {describe_p_value(q_value)} adjusted for the other series" if q_value > p_value + 1e-9 else ""
    if conclusion == Conclusion.EVIDENCE:
        rivals = _describe_rivals(cell) if test == "memory" else ""
        details = [_describe_effect(cell, test), _describe_variants(cell), rivals]
    elif conclusion == Conclusion.NO_EVIDENCE:
        details = [_describe_effect(cell, test), _describe_power(cell, test), _describe_variants(cell)]
    elif conclusion == Conclusion.NOT_IDENTIFIED:
        shocks = "Shocks of one sign" if test == "memory" else "Shocks"
        details = [f"{shocks} have no measurable effect on the variance, so there is nothing to compare."]
    else:
        details = ["Too few draws are done to say."]
    opening = f"{_SUBJECTS[test]}: {conclusion} ({describe_p_value(p_value)}{adjusted})."
    return " ".join(filter(None, [opening, *details]))


def _describe_residuals(series: xr.Dataset) -> Iterator[str]:
    yield f"The residuals have a kurtosis of {series['kurtosis'].item():.1f}, which the tests allow for."
    checks = {"ljung_box_p_value": "still cluster", "sign_bias_p_value": "still react differently to rises and falls"}
    failed = [name for name in checks if series[name] <= series.attrs["level"]]
    if failed:
        findings = [f"{checks[name]} ({describe_p_value(series[name].item())})" for name in failed]
        yield f"They {' and '.join(findings)}, which the model does not capture."
    else:
        yield "They show neither clustering nor sign bias."


def _describe_many_series(summary: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for each test that counts the series by their conclusion."""
    for indexer in finished_cells(summary, ["market"]):
        panel = summary.isel(indexer)
        conclusions = panel["conclusion"].to_series()
        tested = conclusions[~conclusions.isin([Conclusion.NOT_REQUESTED, Conclusion.NOT_TESTED])]
        is_discovery = tested == Conclusion.EVIDENCE
        discoveries = [view_of(summary).display_name(market) for market in tested.index[is_discovery]]
        settings = cell_label(summary, {dim: index for dim, index in indexer.items() if dim != "test"})
        subject = _SUBJECTS[panel["test"].item()] + (f" ({settings})" if settings else "")
        named = f" ({join_with_and(discoveries)})" if discoveries else ""
        others = "".join(f"; {count:,} {kind}" for kind, count in tested[~is_discovery].value_counts().items())
        rate = f"at a false-discovery rate of {100 * summary.attrs['level']:g}%"
        yield f"{subject}: evidence in {len(discoveries) or 'none'} of {len(tested):,} series{named}, {rate}{others}."


def describe_verdict(summary: xr.Dataset) -> Iterator[str]:
    """Yield the verdict's paragraphs: in detail for one series, and as counts for several."""
    if summary.sizes["market"] > 1:
        yield from _describe_many_series(summary)
        return
    for indexer in finished_cells(summary, ["test"]):
        series = summary.isel(indexer)
        if series["problem"].item():
            yield f"Not tested: {series['problem'].item()}"
            continue
        yield f"{cell_label(summary, indexer)}, {series['sample_length'].item():,.0f} returns:"
        yield from (_describe_test(series.isel(test=index)) for index in np.flatnonzero(series["done"].values))
        yield " ".join(_describe_residuals(series))
