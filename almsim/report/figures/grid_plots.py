"""Plots of any statistic over the grid of cells: curves with error bars, and a heat map.

Here `axes` is always a matplotlib panel. The settings that span the grid are called dimensions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.report.duplicate_cells import mask_duplicate_cells
from almsim.report.figures import style
from almsim.report.figures.nested_loops import nested_loops
from almsim.report.figures.style import MARKERS, Panels, Plot
from almsim.report.narrative.phrases import capitalised, format_p_value
from almsim.report.render.printable import printable
from almsim.report.view import display_labels, view_of
from almsim.schema.labels import label_text
from almsim.schema.selection import Indexer, positions, positions_where

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# A heat map needs values in at least this fraction of its cells. With fewer, it shows less than the curves do.
MIN_FILLED = 0.9


def _numeric_dims(summary: xr.Dataset, name: str) -> list[str]:
    """Return the dimensions of the grid that take several numeric values, the longest first."""
    grid_dims = summary["done"].dims  # The count of finished replications has one value for each cell.
    dims = [str(dim) for dim in grid_dims if dim in summary[name].dims]
    numeric = [dim for dim in dims if style.is_numeric(summary, dim) and summary[dim].count() > 1]
    return sorted(numeric, key=lambda dim: -summary.sizes[dim])


def _panel_indexers(values: xr.DataArray, dims_within_panel: list[str]) -> list[Indexer]:
    """Return an indexer over the other dimensions for each panel that would have something to show."""
    return positions_where(values.notnull().any(dims_within_panel))


def _draw_line(axes: Axes, line: xr.Dataset, name: str, x: np.ndarray, is_rate: bool, **options: Any) -> None:
    """Draw a statistic's values with their 95% Monte Carlo intervals. Those of a rate are cut off at 0 and 1."""
    has_value = line[name].notnull().values
    values = line[name].values[has_value]
    below = above = 1.96 * line[f"{name}_mcse"].values[has_value]
    if is_rate:
        below, above = np.minimum(below, values), np.minimum(above, 1 - values)
    if has_value.any():
        axes.errorbar(x[has_value], values, [below, above], elinewidth=0.8, **options)


def _x_dimension(summary: xr.Dataset, name: str) -> str | None:
    """Choose the dimension for the horizontal axis, or return None if the statistic varies along none.

    The user's choice comes first, and then the longest numeric dimension. Methods, tests and parameters come last,
    since they are better as lines or panels. The dimension that the user chose for the lines is the last resort.
    """
    view = view_of(summary)
    if view.x in summary[name].dims:
        return view.x
    dims = [str(dim) for dim in summary[name].dims if summary.sizes[dim] > 1]
    settings = [dim for dim in dims if dim not in ("method", "test", "parameter")]
    candidates = [dim for dim in _numeric_dims(summary, name) + settings + dims if dim != view.lines]
    return next(iter(candidates + dims), None)


def curves(summary: xr.Dataset, name: str, against_level: bool, is_rate: bool) -> Iterator[Plot]:
    """Plot a statistic along one dimension, with a line for each label of a second and panels for the others.

    `against_level` and `is_rate` are as for `plot_over_grid`.
    """
    x_dim = _x_dimension(summary, name)
    if x_dim is None or not summary[name].count():
        return
    has_numeric_x = style.is_numeric(summary, x_dim) and bool(summary[x_dim].notnull().all())
    summary = summary.sortby(x_dim) if has_numeric_x else summary
    # Cells that differ only in a setting without effect have the same results, and are drawn once.
    summary = summary.assign({name: mask_duplicate_cells(summary, name).assign_attrs(summary[name].attrs)})
    other_dims = [str(dim) for dim in summary[name].dims if dim != x_dim]
    line_dims = style.line_dimension(summary, other_dims)
    indexers = _panel_indexers(summary[name], [x_dim, *line_dims])
    columns = 3 if has_numeric_x else 2
    panels = Panels(summary, indexers, columns, sharey="parameter" not in other_dims, sharex=has_numeric_x)
    lines = positions(summary, line_dims)
    ticks = np.arange(summary.sizes[x_dim])
    for axes, panel in panels:
        for number, line in enumerate(lines):
            options = style.line_style(number)
            options |= {"marker": MARKERS[number % len(MARKERS)], "label": style.panel_title(summary, line) or None}
            if has_numeric_x:
                x = summary[x_dim].values
            else:  # Categories get points, not lines, set side by side so that their error bars do not overlap.
                x = ticks + 0.12 * (number - (len(lines) - 1) / 2)
                options["linestyle"] = "none"
            _draw_line(axes, summary.isel(panel | line), name, x, is_rate, **options)
        if has_numeric_x:
            style.limit_ticks(axes)
        else:
            labels = [printable(label)[:24] for label in display_labels(summary, x_dim)]
            axes.set_xticks(ticks, labels, rotation=30, ha="right")
            axes.set_xlim(-0.5, len(ticks) - 0.5)
        if against_level:
            style.reference_line(axes, summary.attrs["level"])
    y_label = style.variable_label(summary, name)
    yield panels.finish(name, f"{capitalised(y_label)}, with 95% Monte Carlo intervals.", x_dim, y_label)


def heat_map(summary: xr.Dataset, name: str) -> Iterator[Plot]:
    """Plot a statistic in colour over the two longest numeric dimensions, if it has two and nearly fills them."""
    numeric = _numeric_dims(summary, name)
    if len(numeric) < 2 or not summary[name].count():
        return
    x, y = numeric[:2]
    summary = summary.sortby([x, y])
    indexers = _panel_indexers(summary[name], [x, y])
    if any(summary[name].isel(panel).notnull().mean() < MIN_FILLED for panel in indexers[: style.MAX_PANELS]):
        return
    low, high = min(summary[name].min().item(), 0), summary[name].max().item()
    # A bootstrap p-value comes with a bound NAME_low. A statistic that merely has such a name has a standard error.
    is_p_value = f"{name}_low" in summary and f"{name}_low_mcse" not in summary
    format_value = format_p_value if is_p_value else "{:.2f}".format
    panels = Panels(summary, indexers)
    for axes, panel in panels:
        values = summary[name].isel(panel).transpose(y, x).values
        image = axes.imshow(values, origin="lower", aspect="auto", vmin=low, vmax=high)
        for dim, axis in ((x, axes.xaxis), (y, axes.yaxis)):
            step = math.ceil(summary.sizes[dim] / 5)  # for at most five ticks
            labels = summary[dim].values[::step].tolist()
            axis.set_ticks(range(0, summary.sizes[dim], step), list(map(label_text, labels)))
        if max(values.shape) <= 5:  # A small map has room for its numbers.
            for row, column in np.argwhere(~np.isnan(values)):
                colour = "white" if values[row, column] < (low + high) / 2 else "black"
                axes.text(column, row, format_value(values[row, column]), ha="center", va="center", c=colour, size=7)
    panels.figure.colorbar(image, ax=[axes for axes in panels.figure.axes if axes.get_visible()], shrink=0.8)
    caption = f"{capitalised(style.variable_label(summary, name))}, over {x} and {y}."
    yield panels.finish(f"{name}-surface", caption, x, y)


def plot_over_grid(summary: xr.Dataset, name: str, against_level: bool = False, is_rate: bool = True) -> Iterator[Plot]:
    """Yield those of the curves, the heat map and the nested-loop plot of a statistic that suit the grid.

    `against_level` adds a line at the tests' nominal level. `is_rate` says that the statistic lies between 0 and 1.
    """
    yield from curves(summary, name, against_level, is_rate)
    yield from heat_map(summary, name)
    yield from nested_loops(summary, name, against_level)
