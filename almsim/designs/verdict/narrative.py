"""A verdict in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from almsim.designs.shared.inactive import NOT_IDENTIFIED
from almsim.designs.verdict.conclusions import EVIDENCE, NO_EVIDENCE, NOT_TESTED
from almsim.designs.verdict.extras import other_p
from almsim.report.narrative.phrases import describe_p_value, join_with_and
from almsim.report.view import cell_label, view_of
from almsim.schema.selection import finished_cells

if TYPE_CHECKING:
    import xarray as xr

_SUBJECTS = {"level": "Level asymmetry", "memory": "Memory asymmetry", "joint": "Any asymmetry"}
# Other models are an explanation worth naming if this share of their samples gives as large a statistic.
RIVAL_SHARE = 0.05
_POWER_READINGS = (
    (0.5, "so this says little"),
    (0.8, "so it is not ruled out"),
    (math.inf, "so this speaks against it"),
)


def _interval(cell: xr.Dataset, effect: str, style: str) -> str:
    value, low, high = (
        cell[name].sel(effect=effect).item() for name in ("estimate", "estimate_lower", "estimate_upper")
    )
    if math.isnan(low):
        return f"{value:{style}}"
    span = f"{low:{style}} to {high:{style}}" if high < math.inf else f"{low:{style}} or more"
    return f"{value:{style}} ({1 - cell.attrs['level']:.0%} interval: {span})"


def _effect(cell: xr.Dataset, test: str) -> str:
    if test == "joint" or cell["estimate"].sizes["effect"] < 4:
        return ""
    gap, positive, negative, delta = cell["estimate"].values
    if test == "level":
        if math.isfinite(delta):
            return (
                f"A fall raises the variance by {1 + delta:.3g} times as much as a rise does: "
                f"delta = {_interval(cell, 'delta', '.3g')}."
            )
        return "Only falls raise the variance, so delta has no finite estimate." if delta > 0 else ""
    if math.isnan(gap):
        return ""
    return (
        f"The effect of a rise halves in {_days(positive)} and that of a fall in {_days(negative)}: "
        f"rho_pos - rho_neg = {_interval(cell, 'rho_gap', '.2f')}."
    )


def _days(days: float) -> str:
    return "more than 1,000 periods" if days > 1000 else f"{days:.3g} periods"


def _power(cell: xr.Dataset, test: str) -> str:
    if math.isnan(power := cell["power"].item()):
        return ""
    stated = {"level": ["delta"], "memory": ["rho_gap"], "joint": ["delta", "rho_gap"]}[test]
    effect = " and ".join(f"{name.replace('rho_gap', 'rho_pos - rho_neg')} = {cell[name].item():g}" for name in stated)
    weight = next(words for below, words in _POWER_READINGS if power < below)
    return f"At this length the test finds an effect of {effect} in {power:.0%} of samples, {weight}."


def _choices(cell: xr.Dataset) -> str:
    p_values, level = cell["variant_p_value"].to_series().dropna(), cell.attrs["level"]
    if p_values.empty or cell["variant_p_value_mcse"].max() > 0.1:
        return ""
    p_values = p_values.rename({"another p": f"p = {other_p(cell['p'].item()):g}", "demeaned": "demeaning"})
    p_values = p_values.rename({"without the largest return": "leaving out the largest return"})
    changed = p_values[(p_values <= level) != (cell["p_value"].item() <= level)]
    # These p-values are not adjusted for other series.
    is_lost_to_adjustment = cell["p_value"].item() <= level < cell["q_value"].item()
    subject = "The rejection before the adjustment" if is_lost_to_adjustment else "The conclusion"
    if changed.empty:
        return f"{subject} survives {join_with_and(list(p_values.index))}."
    changes = [f"{name} ({describe_p_value(value)})" for name, value in changed.items()]
    return f"{subject} changes with {join_with_and(changes)}."


def _rivals(cell: xr.Dataset) -> str:
    shares = cell["rival_share"].to_series().dropna()
    if shares.empty:
        return ""
    listed = join_with_and([f"{name.upper()} in {value:.1%}" for name, value in shares.items()])
    reading = "it need not be memory" if shares.max() >= RIVAL_SHARE else "neither explains it"
    return f"Fitted to this series, other models give as large a statistic: {listed} of samples, so {reading}."


def _channel(cell: xr.Dataset) -> str:
    test, conclusion = cell["test"].item(), cell["conclusion"].item()
    p_value, q_value = cell["p_value"].item(), cell["q_value"].item()
    adjusted = f", and {describe_p_value(q_value)} adjusted for the other series" if q_value > p_value + 1e-9 else ""
    opening = f"{_SUBJECTS[test]}: {conclusion} ({describe_p_value(p_value)}{adjusted})."
    if conclusion == EVIDENCE:
        details = [_effect(cell, test), _choices(cell), _rivals(cell) if test == "memory" else ""]
    elif conclusion == NO_EVIDENCE:
        details = [_effect(cell, test), _power(cell, test), _choices(cell)]
    elif conclusion == NOT_IDENTIFIED:
        reason = "Shocks of one sign" if test == "memory" else "Shocks"
        details = [f"{reason} have no measurable effect on the variance, so there is nothing to compare."]
    else:
        details = ["Too few draws are done to say."]
    return " ".join(filter(None, [opening, *details]))


def _residuals(cell: xr.Dataset) -> str:
    level = cell.attrs["level"]
    signs = {
        "ljung_box_p_value": "clustering that the model leaves",
        "sign_bias_p_value": "an effect of signs that it leaves",
    }
    found = [
        f"{words} ({describe_p_value(cell[name].item())})"
        for name, words in signs.items()
        if cell[name].item() <= level
    ]
    checks = f"They show {join_with_and(found)}." if found else "They show neither clustering nor sign bias."
    return f"The residuals have a kurtosis of {cell['kurtosis'].item():.1f}, which the tests allow for. {checks}"


def _of_many(summary: xr.Dataset) -> Iterator[str]:
    for place in finished_cells(summary, ["market"]):
        cell = summary.isel(place)
        conclusions = cell["conclusion"].to_series()
        tested = conclusions[~conclusions.isin(["", NOT_TESTED])]
        found, counts = list(tested.index[tested == EVIDENCE]), tested[tested != EVIDENCE].value_counts()
        where = cell_label(summary, {dim: at for dim, at in place.items() if dim != "test"})
        subject = _SUBJECTS[cell["test"].item()] + (f" ({where})" if where else "")
        named = f" ({join_with_and([view_of(summary).word(name) for name in found])})" if found else ""
        others = "".join(f"; {count:,} {kind}" for kind, count in counts.items())
        rate = f"at a false-discovery rate of {100 * summary.attrs['level']:g}%"
        yield f"{subject}: evidence in {len(found) or 'none'} of {len(tested):,} series{named}, {rate}{others}."


def verdict_words(summary: xr.Dataset) -> Iterator[str]:
    if summary.sizes["market"] > 1:
        yield from _of_many(summary)
        return
    for place in finished_cells(summary, ["test"]):
        series = summary.isel(place)
        if series["problem"].item():
            yield f"Not tested: {series['problem'].item()}"
            continue
        yield f"{cell_label(summary, place)}, {series['sample_length'].item():,.0f} returns:"
        yield from (_channel(series.isel(test=at)) for at in range(series.sizes["test"]) if series["done"][at])
        yield _residuals(series)
