"""Findings: the sentence or two on a store's results that open its section of a report."""

from statistics import NormalDist

import xarray as xr

from almsim.report.context import ReportContext
from almsim.report.duplicate_cells import mask_duplicate_cells
from almsim.report.narrative.phrases import format_p_value, join_with_and
from almsim.report.tables.marks import (
    TAIL_PROBABILITY,
    allowed_error_rate,
    null_cells,
    replication_counts,
    worse_than_nominal,
)
from almsim.report.view import cell_label
from almsim.schema.selection import positions_where
from almsim.schema.statistics import COVERAGE_KINDS, PROPORTION_KINDS, Statistic
from almsim.study.experiment import overrides

# The kinds of statistic that make the best findings come first. All others follow.
_PRIORITY = {"p_value": 0, "rejection": 1, "coverage": 2, "interval_coverage": 2, "bias": 3}
# With fewer replications than this, a bias over its standard error is too far from normal to be tested.
_MIN_REPLICATIONS_FOR_BIAS = 30


def _how_many_cells(flags: xr.DataArray, values: xr.DataArray) -> str:
    """Say how many of the cells that have a value are flagged, such as "2 of the 12 cells"."""
    count, total = int(flags.sum()), int(values.count())
    if total == 1:
        return "the one cell" if count else "no cell"
    amount = {0: "none", total: "all"}.get(count, count)
    return f"{amount} of the {total:,} cells"


def _list_cells(
    summary: xr.Dataset, values: xr.DataArray, flags: xr.DataArray, statistic: Statistic, lead: str = ": "
) -> str:
    """List the flagged cells with their values, after `lead`. The text is empty if no cell is flagged.

    The largest value comes first, except for coverage, where the smallest is the worst.
    """
    cells = [(indexer, float(values.variable[indexer])) for indexer in positions_where(flags.transpose(*values.dims))]
    cells.sort(key=lambda cell: cell[1], reverse=statistic.kind not in COVERAGE_KINDS)
    format_value = format_p_value if statistic.kind == "p_value" else "{:.3f}".format
    parts = [f"{cell_label(summary, indexer)} ({format_value(value)})" for indexer, value in cells]
    return lead + join_with_and(parts, "; ").strip() if parts else ""


def _range_with_cells(summary: xr.Dataset, values: xr.DataArray, style: str) -> str:
    """Give the smallest and the largest value, each with the cell that has it."""
    low, high = values.min().item(), values.max().item()
    if low == high:
        return f"is {low:{style}}"
    low_cell, high_cell = (cell_label(summary, positions_where(values == end)[0]) for end in (low, high))
    return f"ranges from {low:{style}} ({low_cell}) to {high:{style}} ({high_cell})"


def _size_and_power(summary: xr.Dataset, name: str, statistic: Statistic, rates: xr.DataArray, subject: str) -> str:
    """Say where a test is oversized under its null, and how its rejection rate ranges elsewhere."""
    is_null = null_cells(summary, name, statistic)
    sizes, powers = rates.where(is_null), rates.where(~is_null)
    sentences = []
    if sizes.count():
        flags = worse_than_nominal(summary, name, statistic) & rates.notnull()
        sentences.append(
            f"{subject} exceeds {summary.attrs['level']:g} beyond Monte Carlo error in {_how_many_cells(flags, sizes)} "
            f"where the null holds{_list_cells(summary, rates, flags, statistic)}."
        )
        subject = "Elsewhere it"
    if powers.count():
        sentences.append(f"{subject} {_range_with_cells(summary, powers, '.3f')}.")
    return " ".join(sentences)


def _describe_statistic(summary: xr.Dataset, name: str, statistic: Statistic) -> str:
    """Sum up one statistic over all cells, in the way that suits its kind."""
    values = mask_duplicate_cells(summary, name)
    level = allowed_error_rate(summary, statistic)
    subject = f"The {summary[name].attrs['long_name']}"
    if statistic.kind == "rejection":
        return _size_and_power(summary, name, statistic, values, subject)
    if statistic.kind == "p_value":
        # Where draws failed, a p-value counts as significant only if its upper bound is.
        flags = (summary.get(f"{name}_high", values) <= level) & values.notnull()
        others = values.notnull() & ~flags
        if 0 < others.sum() < flags.sum():
            cells = _list_cells(summary, values, others, statistic, lead=", but not for ")
        else:
            cells = _list_cells(summary, values, flags, statistic)
        return f"{subject} is at most {level:g} in {_how_many_cells(flags, values)}{cells}."
    if statistic.kind in ("coverage", "interval_coverage"):
        flags = worse_than_nominal(summary, name, statistic) & values.notnull()
        cells = _list_cells(summary, values, flags, statistic)
        return f"{subject} is below {1 - level:g} beyond Monte Carlo error in {_how_many_cells(flags, values)}{cells}."
    counts = replication_counts(summary, name).where(values.notnull())
    if statistic.kind == "bias" and counts.min() >= _MIN_REPLICATIONS_FOR_BIAS:
        flags = abs(values) > NormalDist().inv_cdf(1 - TAIL_PROBABILITY / 2) * summary[f"{name}_mcse"]
        return f"{subject} differs from 0 beyond Monte Carlo error in {_how_many_cells(flags, values)}."
    return f"{subject} {_range_with_cells(summary, values, '.3f' if statistic.kind in PROPORTION_KINDS else '.3g')}."


def findings(context: ReportContext) -> list[str]:
    """Return the experiment's own findings. If it has none, describe the two chief statistics of its tables."""
    if not context.summary["done"].any():
        return []
    summary = context.display_summary()
    if context.experiment is not None and overrides(context.experiment, "findings"):
        result = context.experiment.findings(summary)
        sentences = [result] if isinstance(result, str) else list(result)
        if sentences:
            return sentences
    statistics = context.statistics
    printed = context.printed_variables or statistics.keys()
    names = [name for name in statistics if name in printed and name in summary]
    names = [name for name in names if summary[name].dtype.kind == "f" and summary[name].count()]
    names.sort(key=lambda name: _PRIORITY.get(statistics[name].kind, len(_PRIORITY)))
    return [_describe_statistic(summary, name, statistics[name]) for name in names[:2]]
