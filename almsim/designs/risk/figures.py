"""The returns against the value at risk, with the breaches marked."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from almsim.report.figures.style import COLOURS, MARKERS, Panels, Plot, format_date_axis
from almsim.schema.selection import finished_cells, positions_where

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_FIGURES = 24


def plot_breaches(summary: xr.Dataset) -> Iterator[Plot]:
    """Draw a figure for each market and model, with a panel for each distribution and a line for each tail."""
    places = finished_cells(summary, ["distribution", "tail"])
    caption = "Returns, minus the value at risk, and its breaches."
    if len(places) > MAX_FIGURES:
        caption += f" The first {MAX_FIGURES} of {len(places)} figures are drawn; select a market for the others."
    names: Counter[str] = Counter()
    for place in places[:MAX_FIGURES]:
        distributions = positions_where(summary["done"][place].sum("tail"))
        panels = Panels(summary, [place | each for each in distributions], columns=2, sharey=True)
        for axes, indexer in panels:
            _draw_panel(axes, summary.isel(indexer))
        # An exploded forecast must not flatten the returns.
        largest = float(abs(summary["return"].isel(place, missing_dims="ignore")).max())
        axes.set_ylim(max(axes.get_ylim()[0], -4 * largest), 1.1 * largest)
        # Labels that differ only in their punctuation or case would give the same file.
        labels = "-".join(str(summary[dim].values[index]) for dim, index in place.items())
        name = re.sub(r"[\W_]", "-", f"value-at-risk-{labels}").lower()
        names[name] += 1
        yield panels.finish(name if names[name] == 1 else f"{name}-{names[name]}", caption, "date", "return")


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
        axes.plot(days[is_breach], returns[is_breach], label=f"breach at {tail}", zorder=3, **style)
    format_date_axis(axes, days)
