"""Sentences on which model does best."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from almsim.designs.shared.names import model_label
from almsim.report.narrative.phrases import join_with_and
from almsim.report.view import cell_label
from almsim.schema.selection import finished_cells


def _best_models(summary: xr.Dataset, name: str) -> Iterator[tuple[str, str, xr.Dataset]]:
    """Yield each series' label, its model with the lowest value of the variable `name`, and its part of the summary."""
    for indexer in finished_cells(summary, ["model"]):
        cell = summary.isel(indexer)
        if cell[name].count():
            yield cell_label(summary, indexer), cell[name].idxmin("model").item(), cell


def _list_winners(summary: xr.Dataset, name: str) -> str:
    """Return a text such as "ALM-GARCH for dax and kospi; LM-GARCH for bitcoin"."""
    series_won = defaultdict(list)
    for series, best, _ in _best_models(summary, name):
        series_won[model_label(best)].append(series)
    return "; ".join(f"{label} for {join_with_and(series)}" for label, series in series_won.items())


def describe_best_bic(summary: xr.Dataset) -> Iterator[str]:
    if winners := _list_winners(summary, "bic"):
        yield f"The lowest BIC is that of {winners}."


def describe_best_forecasts(summary: xr.Dataset) -> Iterator[str]:
    """Say which model has the lowest loss, and whether it is alone in the model confidence set."""
    if winners := _list_winners(summary, "qlike"):
        yield f"The best forecasts by QLIKE are those of {winners}."
    significant: list[str] = []
    insignificant: list[str] = []
    others = "every other model"
    for series, best, cell in _best_models(summary, "qlike"):
        if cell["mcs_p_value"].count() < np.count_nonzero(cell["done"] + cell["failed"]):
            others = "every other model that could be tested"
        confidence_set = cell["model"].values[cell["mcs_p_value"].values > summary.attrs["level"]]
        if cell["mcs_p_value"].count() > 1:
            (significant if list(confidence_set) == [best] else insignificant).append(series)
    if significant:
        exceptions = f", but not for {join_with_and(insignificant)}" if insignificant else ""
        yield f"The best is significantly better than {others} for {join_with_and(significant)}{exceptions}."
    elif insignificant:
        yield "The lead is not significant: the model confidence set keeps other models too."
