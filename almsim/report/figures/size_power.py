"""Size-power curves (Davidson and MacKinnon, 1998): power against true size, as the nominal level varies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from almsim.report.figures.style import GREY, Panels, Plot, line_dimension, line_style, panel_title
from almsim.report.narrative.phrases import without_twins
from almsim.report.tables.marks import null_cells
from almsim.schema.rules import names_in
from almsim.schema.selection import Indexer, finished, positions
from almsim.schema.statistics import Statistic

if TYPE_CHECKING:
    import xarray as xr

LARGEST_SIZE = 0.25


def _nearest_null(place: Indexer, nulls: list[Indexer], free: set[str]) -> Indexer | None:
    """The null cell that differs in fewest settings, all of them `free`."""
    differences = [({dim for dim in place if null[dim] != place[dim]}, null) for null in nulls]
    possible = [(len(dims), null) for dims, null in differences if dims <= free]
    return min(possible, key=lambda entry: entry[0])[1] if possible else None


def _p_values(replications: xr.Dataset, name: str, place: Indexer) -> np.ndarray:
    values = finished(replications, name, place)
    return np.sort(values[~np.isnan(values)])


def size_power_curves(summary: xr.Dataset, replications: xr.Dataset, name: str, statistic: Statistic) -> Iterator[Plot]:
    if not statistic.null or name not in summary or summary[name].size > 2000:
        return
    dims, has_value = list(map(str, summary[name].dims)), without_twins(summary, name).notnull()
    is_null = null_cells(summary, name, statistic).transpose(*dims)
    nulls, others = (
        [dict(zip(dims, index, strict=True)) for index in np.argwhere((has_value & flags).values).tolist()]
        for flags in (is_null, ~is_null)
    )
    free = names_in(statistic.null) - {"test", "method"}
    pairs = {tuple(place.values()): null for place in others if (null := _nearest_null(place, nulls, free))}
    if not pairs:
        return
    lines = line_dimension(summary, [dim for dim in dims if dim not in free], any_will_do=False)
    rest = [dim for dim in dims if dim not in lines]
    places = dict.fromkeys(tuple(index[dims.index(dim)] for dim in rest) for index in pairs)
    panels = Panels(summary, [dict(zip(rest, place, strict=True)) for place in places], sharex=True, sharey=True)
    for axes, place in panels:
        for number, line in enumerate(positions(summary, lines)):
            own = {dim: (place | line)[dim] for dim in dims}
            if null := pairs.get(tuple(own.values())):
                under_null, under_own = (_p_values(replications, statistic.of, each) for each in (null, own))
                levels = np.unique(np.append(0, np.quantile(under_null, np.linspace(0, LARGEST_SIZE + 0.05, 121))))
                size, power = (np.searchsorted(each, levels, "right") / len(each) for each in (under_null, under_own))
                axes.plot(size, power, label=panel_title(summary, line) or None, **line_style(number))
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.7, linestyle=":")
        axes.set(xlim=(0, LARGEST_SIZE), ylim=(0, 1.02))
    caption = "Size-power curves: power against true size, which compares tests fairly even if some are oversized."
    yield panels.finish(f"{name.replace('_', '-')}-size-power", caption, "true size", "power")
