"""A verdict's figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from almsim.report.figures.style import (
    BLUE,
    GREY,
    MARKERS,
    RED,
    Panels,
    Plot,
    add_legend,
    captioned,
    line_style,
    log_scale,
    new_figure,
    panel_title,
)
from almsim.schema.selection import finished, finished_cells

if TYPE_CHECKING:
    import xarray as xr

MAX_SERIES = 60


def _against_the_null(summary: xr.Dataset, replications: xr.Dataset) -> Plot:
    panels = Panels(summary, finished_cells(summary), height=1.9)
    for axes, place in panels:
        draws, observed = finished(replications, "lr_robust", place), summary["lr_robust_observed"][place].item()
        right = max(1.1 * np.quantile(draws, 0.995), min(1.1 * observed, 30), 1)
        axes.hist(np.minimum(draws, right), 30, range=(0, right), color=BLUE, label="samples from the fitted null")
        axes.axvline(min(observed, right), color=RED, linestyle="-", label="the series")
        axes.set_title(f"{axes.get_title()}\nobserved {observed:.1f}" + " (off scale)" * bool(observed > right))
    return panels.finish(
        "bootstrap", "The series' robust statistic beside its bootstrap distribution.", "robust LR", "samples"
    )


def p_values_by_series(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[Plot]:
    places = [place for place in finished_cells(summary, ["test"]) if summary["q_value"][place].count()]
    if len(places) == 1 == summary.sizes["market"]:
        yield _against_the_null(summary, replications)
    elif places:
        shown = places[:MAX_SERIES]
        figure = new_figure(6.0, 1.3 + 0.19 * len(shown))
        axes, rows = figure.subplots(), np.arange(len(shown))
        for at, test in enumerate(summary["test"].values):
            values = [summary["q_value"][place | {"test": at}].item() for place in shown]
            axes.plot(values, rows + 0.2 * (at - 1), MARKERS[at], color=line_style(at)["color"], label=f"{test} test")
        axes.axvline(summary.attrs["level"], color=GREY, linewidth=0.7, linestyle=":")
        axes.set_yticks(rows, [panel_title(summary, place, 45) for place in shown])
        axes.set(xlabel="q-value", ylim=(len(shown) - 0.5, -0.5))
        log_scale(axes, "x")
        add_legend(figure)
        caption = "The adjusted p-values. Left of the dotted line there is evidence."
        yield captioned(
            "q-values", caption + f" The first {MAX_SERIES} series are shown." * (len(places) > MAX_SERIES), figure
        )
