"""Sentences on which model does best."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from almsim.designs.shared.names import MODEL_NAMES
from almsim.report.narrative.phrases import join_with_and
from almsim.report.view import cell_label
from almsim.schema.selection import finished_cells

if TYPE_CHECKING:
    import xarray as xr


def _lowest(summary: xr.Dataset, name: str) -> Iterator[tuple[str, str, xr.Dataset]]:
    """For each series: its name, its best model, and its figures."""
    for place in finished_cells(summary, ["model"]):
        cell = summary.isel(place)
        if cell[name].count():
            yield cell_label(summary, place), cell[name].idxmin("model").item(), cell


def _winners(summary: xr.Dataset, name: str) -> str:
    series = defaultdict(list)
    for words, best, _ in _lowest(summary, name):
        series[best].append(words)
    return "; ".join(f"{MODEL_NAMES[model]} for {join_with_and(names)}" for model, names in series.items())


def best_by_bic(summary: xr.Dataset) -> Iterator[str]:
    if winners := _winners(summary, "bic"):
        yield f"The lowest BIC is that of {winners}."


def best_forecasts(summary: xr.Dataset) -> Iterator[str]:
    if not (winners := _winners(summary, "qlike")):
        return
    yield f"The best forecasts by QLIKE are those of {winners}."
    alone: list[str] = []
    shared: list[str] = []
    for words, best, cell in _lowest(summary, "qlike"):
        kept = cell["model"].values[cell["mcs_p_value"].values > summary.attrs["level"]]
        if cell["mcs_p_value"].count() > 1:
            (alone if list(kept) == [best] else shared).append(words)
    if alone:
        yield (
            f"The best is significantly better than every other model for {join_with_and(alone)}"
            + f", but not for {join_with_and(shared)}" * bool(shared)
            + "."
        )
    elif shared:
        yield "The lead is not significant: the model confidence set keeps other models too."
