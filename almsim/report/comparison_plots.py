"""Figures that set ALM-GARCH beside its rivals."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from almsim.report.model_plots import few_dates
from almsim.report.stored import Stored
from almsim.report.style import COLOURS, Panels, Plot, finished_places, rule

_ORDER = ("alm", "garch", "lm", "gjr", "egarch", "figarch", "har")
_LINES = ("-", "--", "-.", "-", "--", "-.", "-")


def _look(model: str) -> dict[str, Any]:
    return {"color": COLOURS[_ORDER.index(model)], "linestyle": _LINES[_ORDER.index(model)], "label": model}


def autocorrelation(stored: Stored) -> Iterator[Plot]:
    panels = Panels(stored.summary, finished_places(stored.summary, ["model"]), height=2.1)
    for axes, place in panels:
        cell = stored.summary.isel(place)
        observed = cell["acf_observed"].reduce(np.fmax.reduce, "model")
        axes.plot(cell["lag"], observed, ".", color="black", markersize=1.5, label="data")
        for model in cell["model"].values:
            own = cell.sel(model=model)
            if model != "lm":  # Its envelope would hide that of ALM-GARCH.
                axes.fill_between(
                    cell["lag"], own["acf_low"], own["acf_high"], color=_look(model)["color"], alpha=0.18, linewidth=0
                )
            axes.plot(cell["lag"], own["acf_median"], **_look(model))
        rule(axes, 0)
    caption = (
        "Autocorrelation of squared returns: the data, the simulated medians, "
        "and the 5-95% envelopes of ALM-GARCH and GARCH."
    )
    yield panels.finish("autocorrelation", caption, "lag, in days", "autocorrelation")


def loss_differences(stored: Stored) -> Iterator[Plot]:
    summary = stored.summary
    if "alm" not in summary["model"].values or not summary["loss"].notnull().any():
        return
    panels = Panels(summary, finished_places(summary, ["model"]), 2)
    for axes, place in panels:
        cell = summary.isel(place)
        days = cell["date"].values if cell["date"].notnull().any() else cell["day"].values
        for model in cell["model"].values[cell["model"].values != "alm"]:
            difference = (cell["loss"].sel(model="alm") - cell["loss"].sel(model=model)).values
            if (common := np.isfinite(difference)).any():
                axes.plot(days[common], difference[common].cumsum(), linewidth=1, **_look(model))
        few_dates(axes, days)
        rule(axes, 0)
    caption = "Cumulative QLIKE loss of ALM-GARCH minus each rival's. Where a curve falls, ALM-GARCH forecasts better."
    yield panels.finish("loss-differences", caption, "date", "cumulative loss difference")
