"""Sentences on the likelihood-ratio tests of observed series: what they reject, and whether that is fragile.

A conclusion is fragile if it changes when the test allows for heavy tails, or when the filter starts in the other way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from almsim.estimation.options import Options
from almsim.report.narrative.phrases import describe_p_value, join_with_and
from almsim.report.view import cell_label
from almsim.schema.selection import Indexer, finished_cells, positions

if TYPE_CHECKING:  # almsim.fit uses this module, and does not otherwise need xarray.
    import xarray as xr

MAX_SENTENCES = 8
_OTHER_START = {"paper": "balanced", "balanced": "paper"}


def with_other_start(options: Options) -> Options:
    return replace(options, start=_OTHER_START[options.start])


def _series_label(summary: xr.Dataset, indexer: Indexer) -> str:
    return cell_label(summary, {dim: index for dim, index in indexer.items() if dim != "test"})


def _describe_test(test: str, p_values: dict[str, float], level: float) -> str:
    """Say where one test rejects, given each series' p-value."""
    rejected = [series for series, p_value in p_values.items() if p_value <= level]
    if len(p_values) == 1:
        (p_value,) = p_values.values()
        return f"{'reject' if rejected else 'do not reject'} the {test} null ({describe_p_value(p_value)})"
    if not rejected:
        return f"never reject the {test} null"
    where = "everywhere" if len(rejected) == len(p_values) else f"for {join_with_and(rejected, '; ')}"
    return f"reject the {test} null {where}"


def describe_rejections(summary: xr.Dataset, name: str, subject: str) -> str:
    """Say for each test in which series the p-value `name` is at most the level. `subject` begins the sentence."""
    series = finished_cells(summary, ["test"])
    level = summary.attrs["level"]
    clauses = []
    for test in summary["test"].values:
        p_values = {_series_label(summary, each): summary[name].sel(test=test)[each].item() for each in series}
        if known := {label: p_value for label, p_value in p_values.items() if not math.isnan(p_value)}:
            clauses.append(_describe_test(test, known, level))
    return f"{subject}, at level {level:g}, {join_with_and(clauses) if len(series) == 1 else '. They '.join(clauses)}."


def describe_fragility(test: str, p_values: Sequence[float], start: str, level: float) -> str:
    """Return a sentence if the test's conclusion is fragile, and otherwise an empty text.

    `p_values` are the chi-squared p-value, the robust one, and the chi-squared one under the other start.
    """
    plain, robust, restarted = p_values
    alternatives = {"allowing for heavy tails": robust, f"with start={_OTHER_START[start]}": restarted}
    contrary = [
        f"{describe_p_value(p_value)} {choice}"
        for choice, p_value in alternatives.items()
        if plain <= level < p_value or p_value <= level < plain
    ]
    opening = f"The chi-squared {test} test's conclusion is fragile: {describe_p_value(plain)}"
    return f"{opening}, but {' and '.join(contrary)}." if contrary else ""


def describe_fragile_cells(summary: xr.Dataset, names: Sequence[str], without: Sequence[str] = ()) -> Iterator[str]:
    """Yield a sentence for each fragile conclusion of a summary, and then some advice.

    `names` are the variables with the three p-values of `describe_fragility`. They do not vary along `without`.
    """
    if not all(name in summary for name in names):  # a store from before the robust test
        return
    p_values = summary[list(names)].max([dim for dim in without if dim in summary.dims])
    sentences = []
    for indexer in positions(p_values, list(map(str, p_values[names[0]].dims))):
        cell = p_values.isel(indexer)
        values = [cell[name].item() for name in names]
        if text := describe_fragility(cell["test"].item(), values, cell["start"].item(), summary.attrs["level"]):
            sentences.append(f"{_series_label(summary, indexer)}: {text}")
    if sentences:
        yield from sentences[:MAX_SENTENCES]
        rest = f"So are {len(sentences) - MAX_SENTENCES:,} more. " if len(sentences) > MAX_SENTENCES else ""
        yield f"{rest}experiment=verdict allows for both the start and the tails."
