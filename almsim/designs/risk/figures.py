"""The returns against the value at risk, with the breaches marked."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from almsim.report.figures.style import COLOURS, MARKERS, Panels, Plot, format_date_axis
from almsim.report.view import cell_label
from almsim.schema.selection import finished_cells, positions_where

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_FIGURES = 24


def plot_breaches(summary: xr.Dataset) -> Iterator[Plot]:
    """Draw a figure for each market and model, with a panel for each distribution and a line for each tail."""
    places = finished_cells(summary, ["distribution", "tail"])
    for place in places[:MAX_FIGURES]:
        cell = summary.isel(place)
        panels = Panels(cell, positions_where(cell["done"].sum("tail")), columns=2, sharey=True)
        for axes, indexer in panels:
            _draw_panel(axes, cell.isel(indexer))
        title = cell_label(summary, place)
        caption = f"{title}: returns, minus the value at risk, and its breaches."
        if len(places) > MAX_FIGURES:
            caption += f" The first {MAX_FIGURES} of {len(places)} figures are drawn; select a market for others."
        labels = "-".join(str(summary[dim].values[index]) for dim, index in place.items())
        yield panels.finish(f"value-at-risk-{labels}", caption, f"date ({title})", "return")


def _draw_panel(axes: Axes, series: xr.Dataset) -> None:
    # The widest tail comes first, so that the rarer breaches are drawn over its own.
    tails = [index for index in np.argsort(-series["tail"].values) if series["done"][index]]
    first = series.isel(tail=tails[0])
    days = first["date" if first["date"].count() else "day"].values
    returns = first["return"].values
    axes.plot(days, returns, color="#BBBBBB", linewidth=0.5, linestyle="-", label="return")
    for number, index in enumerate(tails):
        tail = f"{100 * series['tail'].values[index]:g}%"
        limit = -series["value_at_risk"].values[index]
        is_breach = returns < limit
        colour = COLOURS[number % len(COLOURS)]
        axes.plot(days, limit, color=colour, linewidth=0.7, linestyle="-", label=f"{tail} value at risk")
        style: Any = {"color": colour, "marker": MARKERS[number % len(MARKERS)], "linestyle": "", "markersize": 3}
        axes.plot(days[is_breach], returns[is_breach], label=f"its breaches at {tail}", zorder=3, **style)
    # An exploded forecast must not flatten the returns.
    largest = np.nanmax(np.abs(returns))
    axes.set_ylim(max(axes.get_ylim()[0], -4 * largest), 1.1 * largest)
    format_date_axis(axes, days)
