"""What a store shows, in a sentence or two."""

from collections.abc import Iterator
from itertools import islice
from statistics import NormalDist

import numpy as np
import xarray as xr

from almsim.report.context import ReportContext
from almsim.report.narrative.phrases import capitalised, cell_words, listed_cells, without_twins
from almsim.report.tables.marks import TAIL, faults, null_cells
from almsim.schema.statistics import SHARES, Statistic
from almsim.study.experiment import overrides

_ORDER = ("p_value", "rejection", "coverage", "bias")


def _share_of(flags: xr.DataArray, total: int) -> str:
    count = int(flags.sum())
    if total == 1:
        return "the one cell" if count else "no cell"
    return f"{'all' if count == total else count or 'none'} of the {total:,} cells"


def _range(summary: xr.Dataset, values: xr.DataArray, style: str) -> str:
    low, high = values.min().item(), values.max().item()
    if low == high:
        return f"is {low:{style}}"
    places = [cell_words(summary, values.dims, np.argwhere(values.values == end)[0]) for end in (low, high)]
    return f"ranges from {low:{style}} ({places[0]}) to {high:{style}} ({places[1]})"


def _of_a_test(summary: xr.Dataset, name: str, statistic: Statistic, values: xr.DataArray, words: str) -> str:
    is_null, sentences = null_cells(summary, name, statistic).transpose(*values.dims), []
    if total := int(values.where(is_null).count()):
        flags = faults(summary, {name: statistic})[name] & values.notnull()
        sentences.append(
            f"{words} exceeds {summary.attrs['level']:g} beyond Monte Carlo error in {_share_of(flags, total)} "
            f"where the null holds{listed_cells(summary, values, flags)}."
        )
    if (power := values.where(~is_null)).count():
        sentences.append(f"{'Elsewhere it' if total else words} {_range(summary, power, '.3f')}.")
    return " ".join(sentences)


def _sentence(summary: xr.Dataset, name: str, statistic: Statistic) -> str:
    values, level = without_twins(summary, name), summary.attrs["level"]
    words, total = f"The {summary[name].attrs['long_name']}", int(values.count())
    if statistic.kind == "rejection":
        return _of_a_test(summary, name, statistic, values, words)
    if statistic.kind == "p_value":
        flags = (summary.get(f"{name}_high", values) <= level) & values.notnull()
        others = values.notnull() & ~flags
        named = listed_cells(summary, values, flags)
        if 0 < others.sum() < flags.sum():
            named = listed_cells(summary, values, others, lead=", but not for ")
        return f"{words} is at most {level:g} in {_share_of(flags, total)}{named}."
    if statistic.kind == "coverage":
        flags = faults(summary, {name: statistic})[name] & values.notnull()
        named = listed_cells(summary, values, flags, largest_first=False)
        return f"{words} is below {1 - level:g} beyond Monte Carlo error in {_share_of(flags, total)}{named}."
    if statistic.kind == "bias" and summary.get(f"{name}_count", summary["done"]).where(values.notnull()).min() >= 30:
        flags = abs(values) > NormalDist().inv_cdf(1 - TAIL / 2) * summary[f"{name}_mcse"]
        return f"{words} differs from 0 beyond Monte Carlo error in {_share_of(flags, total)}."
    return f"{words} {_range(summary, values, '.3f' if statistic.kind in SHARES else '.3g')}."


def _of_statistics(stored: ReportContext) -> Iterator[str]:
    summary, printed = stored.worded(), {name for table in stored.tables.values() for name in table.columns}
    shown = {
        name: statistic
        for name, statistic in stored.statistics.items()
        if name in summary and (name in printed or not printed) and summary[name].dtype.kind == "f"
    }
    by_interest = sorted(shown, key=lambda name: (*_ORDER, shown[name].kind).index(shown[name].kind))
    return (_sentence(summary, name, shown[name]) for name in by_interest if summary[name].count())


def findings(stored: ReportContext) -> list[str]:
    if not stored.summary["done"].any():
        return []
    if stored.experiment is not None and overrides(stored.experiment, "findings"):
        own = stored.experiment.findings(stored.worded())
        if sentences := [own] if isinstance(own, str) else list(own):
            return sentences
    return [capitalised(sentence) for sentence in islice(_of_statistics(stored), 2)]
