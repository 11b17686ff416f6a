"""The nested-loop plot of Rücker and Schwarzer (2014): every cell of a large grid along one axis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from almsim.report.figures.style import (
    GREY,
    Plot,
    add_legend,
    captioned,
    line_dimension,
    new_figure,
    panel_title,
    reference_line,
    variable_words,
)
from almsim.report.narrative.phrases import capitalised, join_with_and, without_twins
from almsim.report.render.symbols import UNICODE
from almsim.report.view import label_words, view_of
from almsim.schema.selection import positions

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 600


def nested_loops(summary: xr.Dataset, name: str, against_level: bool) -> Iterator[Plot]:
    """For a grid of three or more dimensions, counting that of the lines."""
    varied = [str(dim) for dim in summary[name].dims if summary.sizes[dim] > 1]
    if len(varied) < 3:
        return
    summary = summary.sortby([dim for dim in varied if summary[dim].dtype.kind in "if"])
    lines = line_dimension(summary, varied, any_will_do=False)
    loops = [dim for dim in varied if dim not in lines]
    values = without_twins(summary, name).squeeze([dim for dim in summary[name].dims if dim not in varied])
    cells = np.argwhere(values.notnull().any(lines).transpose(*loops).values)
    if not 3 < len(cells) <= MAX_CELLS:
        return
    figure = new_figure(7.0, 3.2 + 0.42 * len(loops))
    axes, key = figure.subplots(2, sharex=True, height_ratios=[2.6, 0.42 * len(loops)])
    edges = np.arange(len(cells) + 1)
    for line in positions(summary, lines):
        heights = values.isel(line).transpose(*loops).values[tuple(cells.T)]
        if np.isfinite(heights).any():
            label = panel_title(summary, line) or None
            axes.step(edges, np.append(heights, heights[-1]), where="post", linewidth=1.1, label=label)
    if against_level:
        reference_line(axes, summary.attrs["level"])
    for row, (dim, ranks) in enumerate(zip(loops, cells.T, strict=True)):
        steps = -row + 0.36 * ranks / max(ranks.max(), 1)
        key.step(edges, np.append(steps, steps[-1]), where="post", color=GREY, linestyle="-", linewidth=0.7)
        labels = [label_words(summary, dim, label) for label in summary[dim].values[np.unique(ranks)].tolist()]
        words = ", ".join(labels) if len(labels) <= 8 else f"{labels[0]} to {labels[-1]}"
        key.text(0, -row + 0.52, f"{UNICODE.typeset(view_of(summary).word(dim))}: {words}", size=7.5)
    key.set(ylim=(0.9 - len(loops), 0.95), xlim=(0, len(cells)))
    key.set_axis_off()
    axes.tick_params(bottom=False)
    words = variable_words(summary, name)
    axes.set_ylabel(UNICODE.typeset(words), wrap=True)
    add_legend(figure)
    caption = (
        f"{capitalised(words)} in every cell. The steps give {join_with_and(loops)}, each from its first label up."
    )
    yield captioned(f"{name.replace('_', '-')}-nested-loops", caption, figure)
