"""The nested-loop plot of Rücker and Schwarzer (2014): every cell of a large grid along one axis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.report.duplicate_cells import mask_duplicate_cells
from almsim.report.figures import style
from almsim.report.narrative.phrases import capitalised, join_with_and
from almsim.report.render.symbols import UNICODE
from almsim.report.view import display_labels, view_of
from almsim.schema.selection import positions

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

MAX_CELLS = 600


def _draw_steps(axes: Axes, heights: np.ndarray, **options: Any) -> None:
    """Draw a step of width 1 for each height."""
    axes.step(np.arange(len(heights) + 1), np.append(heights, heights[-1]), where="post", **options)


def _draw_key(key: Axes, summary: xr.Dataset, loop_dims: list[str], cells: np.ndarray) -> None:
    """Draw a staircase for each dimension, which shows the label that it has in each of the plotted cells."""
    for row, (dim, indices) in enumerate(zip(loop_dims, cells.T, strict=True)):
        _draw_steps(key, -row + 0.36 * indices / max(indices.max(), 1), color=style.GREY, linestyle="-", linewidth=0.7)
        labels = display_labels(summary.isel({dim: np.unique(indices)}), dim)
        listed = ", ".join(labels) if len(labels) <= 8 else f"{labels[0]} to {labels[-1]}"
        key.text(0, -row + 0.52, f"{UNICODE.typeset(view_of(summary).display_name(dim))}: {listed}", size=7.5)
    key.set(ylim=(0.9 - len(loop_dims), 0.95), xlim=(0, len(cells)))
    key.set_axis_off()


def nested_loops(summary: xr.Dataset, name: str, against_level: bool) -> Iterator[style.Plot]:
    """Plot a statistic in every cell, if it varies along three or more dimensions.

    One dimension may give the lines. The cells of the others are lined up in the order in which nested loops would
    visit them, and a key below the plot shows which cell is where.
    """
    varied = [str(dim) for dim in summary[name].dims if summary.sizes[dim] > 1]
    if len(varied) < 3:
        return
    summary = summary.sortby([dim for dim in varied if style.is_numeric(summary, dim)])
    line_dims = style.line_dimension(summary, varied, allow_any=False)
    loop_dims = [dim for dim in varied if dim not in line_dims]
    values = mask_duplicate_cells(summary, name).squeeze()
    cells = np.argwhere(values.notnull().any(line_dims).values)  # a row for each cell, a column for each loop
    if not 3 < len(cells) <= MAX_CELLS:
        return
    key_height = 0.42 * len(loop_dims)
    figure = style.new_figure(7.0, 3.2 + key_height)
    axes, key = figure.subplots(2, sharex=True, height_ratios=[2.6, key_height])
    for line in positions(summary, line_dims):
        heights = values.isel(line).values[tuple(cells.T)]
        if np.isfinite(heights).any():
            _draw_steps(axes, heights, linewidth=1.1, label=style.panel_title(summary, line) or None)
    if against_level:
        style.reference_line(axes, summary.attrs["level"])
    _draw_key(key, summary, loop_dims, cells)
    axes.tick_params(bottom=False)
    y_label = style.variable_label(summary, name)
    axes.set_ylabel(UNICODE.typeset(y_label), wrap=True)
    style.add_legend(figure)
    key_caption = f"The steps give {join_with_and(loop_dims)}, each from its first label up."
    yield style.captioned(f"{name}-nested-loops", f"{capitalised(y_label)} in every cell. {key_caption}", figure)
