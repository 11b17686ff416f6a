"""Warnings of the cases in which a verdict's tests may not keep their size, or cannot yet decide."""

from __future__ import annotations

import math
from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.shared.base import PAPER_MODEL
from almsim.designs.verdict.checks import Check
from almsim.designs.verdict.conclusions import EXTRAS_SETTINGS, Conclusion, has_break
from almsim.designs.verdict.formatting import format_size
from almsim.designs.verdict.method import PAPER_METHOD_WARNING, method_settings
from almsim.designs.verdict.result import Result
from almsim.report.narrative.phrases import describe_p_value
from almsim.schema.selection import positions_where

# Below this length the tests' sizes are not known to hold.
RELIABLE_LENGTH = 1000


def _count_series(flags: xr.DataArray) -> int:
    """Count the series with a flag. A series has a cell for every test and setting, and counts once."""
    return int(flags.any([dim for dim in flags.dims if dim != "market"]).sum())


def _method(summary: xr.Dataset) -> Iterator[str]:
    is_paper_method = summary["done"] > 0
    for name, values in method_settings(summary).items():
        is_paper_method = is_paper_method & (values == PAPER_MODEL[name])
    if is_paper_method.any():
        settings = ", ".join(f"{name}={value}" for name, value in PAPER_MODEL.items())
        yield f"The method used here ({settings}) {PAPER_METHOD_WARNING}. By default, a new store allows for both."


def _length(summary: xr.Dataset) -> Iterator[str]:
    if short := _count_series(summary["sample_length"] < RELIABLE_LENGTH):
        subject = "This series" if summary.sizes["market"] == 1 else f"{short:,} of the series"
        verb = "has" if short == 1 else "have"
        yield f"{subject} {verb} fewer than {RELIABLE_LENGTH:,} returns, so the p-values may be off."


def _limits(summary: xr.Dataset) -> Iterator[str]:
    if "is_at_limit" in summary and (count := _count_series(summary["is_at_limit"] == 1)):
        subject = "this series" if summary.sizes["market"] == 1 else f"{count:,} of the series"
        yield (
            f"The model does not suit {subject}: the estimate of the mean, the tails or the trend is at a limit of "
            "its range. Do not trust the p-values. Look for stale prices and for errors in the data."
        )


def _breaks(summary: xr.Dataset) -> Iterator[str]:
    # Each test has its own p-value of the break. The memory test's counts, since it is the one that a break misleads.
    summary = summary.sel(test=["memory"]) if "memory" in summary["test"] else summary.isel(test=[0])
    if not (count := _count_series(flags := has_break(summary))):
        return
    risk = "Such a shift can distort the test of duration"
    if summary.sizes["market"] > 1:
        yield f"The variance of {count:,} of the series shifts abruptly to a new level. {risk}, so it is checked."
        return
    result = Result(summary.isel(positions_where(flags)[0]))
    date, p_value = (result.get(f"check_{name}", check=Check.WITHOUT_BREAK) for name in ("date", "p_value"))
    if not math.isnan(p_value):  # The user may have selected other checks.
        factor = format_size(result.get("break_factor") ** 2)
        text = f"The variance shifts abruptly to a new level around {date}: about {factor} times its fitted trend."
        if result.test == "memory" and result.conclusion != Conclusion.NOT_IDENTIFIED:
            text += f" {risk}, which has {describe_p_value(p_value)} once it is allowed for."
        yield text


def _panel(summary: xr.Dataset) -> Iterator[str]:
    if "family_size" not in summary:  # The summary is from before almsim 0.3.
        if any(summary.sizes.get(dim, 1) > 1 for dim in EXTRAS_SETTINGS):
            yield "Series that were added later may have been adjusted on their own. `resume` renews the q-values."
        return
    is_undecided = (summary["conclusion"] == Conclusion.UNDECIDED.value) & (summary["pending"] == 0)
    if is_undecided.any() and (series := int(summary["family_size"].max())) > 1:
        # The least possible p-value is 1 / (draws + 1), and a lone discovery needs one below level / series.
        needed = math.ceil(series / summary.attrs["level"]) - 1
        yield (
            f"A lone discovery among {series:,} series needs at least {needed:,} draws. "
            "To settle the undecided tests, `resume` the store with more replications."
        )


def describe_caveats(summary: xr.Dataset) -> Iterator[str]:
    for describe in (_method, _length, _limits, _breaks, _panel):
        yield from describe(summary)
