"""Size-power curves (Davidson and MacKinnon, 1998): power against true size, as the nominal level varies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from almsim._lazy import xr
from almsim.report.duplicate_cells import mask_duplicate_cells
from almsim.report.figures.style import GREY, Panels, Plot, line_dimension, line_style, panel_title
from almsim.report.tables.marks import null_cells
from almsim.schema.rules import names_in
from almsim.schema.selection import Indexer, finished, positions, positions_where
from almsim.schema.statistics import Statistic

MAX_SIZE = 0.25  # the right end of the horizontal axis
MAX_CELLS = 2000


def _nearest_null(cell: Indexer, nulls: list[Indexer], null_settings: set[str]) -> Indexer | None:
    """Return the cell under the null that differs least from `cell`, and only in `null_settings`, if there is one."""

    def differences(null: Indexer) -> set[str]:
        return {dim for dim in cell if null[dim] != cell[dim]}

    comparable = [null for null in nulls if differences(null) <= null_settings]
    return min(comparable, key=lambda null: len(differences(null)), default=None)


def _size_and_power(replications: xr.Dataset, name: str, null: Indexer, alternative: Indexer) -> list[np.ndarray]:
    """Return a test's rejection rates in two cells, over a range of nominal levels. `name` is the field of p-values."""
    samples = [finished(replications, name, cell) for cell in (null, alternative)]
    samples = [np.sort(p_values[~np.isnan(p_values)]) for p_values in samples]
    # Quantiles of the p-values under the null are the nominal levels that give evenly spaced true sizes.
    levels = np.unique(np.append(0, np.quantile(samples[0], np.linspace(0, MAX_SIZE + 0.05, 121))))
    return [np.searchsorted(p_values, levels, "right") / len(p_values) for p_values in samples]


def size_power_curves(summary: xr.Dataset, replications: xr.Dataset, name: str, statistic: Statistic) -> Iterator[Plot]:
    """Plot a curve for each cell outside a test's null that has a comparable cell under it, if any has."""
    if not statistic.null or name not in summary or summary[name].size > MAX_CELLS:
        return
    dims = list(map(str, summary[name].dims))
    has_value = mask_duplicate_cells(summary, name).notnull()
    is_null = null_cells(summary, name, statistic)
    nulls = positions_where(has_value & is_null)
    # The size must be that of the same test and method, even if the rule for the null names them.
    null_settings = names_in(statistic.null) - {"test", "method"}
    line_dims = line_dimension(summary, [dim for dim in dims if dim not in null_settings], allow_any=False)
    pairs = []  # each cell outside the null, with its cell under the null
    indexers = []  # the panels that those cells fall in
    for cell in positions_where(has_value & ~is_null):
        if null := _nearest_null(cell, nulls, null_settings):
            pairs.append((cell, null))
            panel = {dim: index for dim, index in cell.items() if dim not in line_dims}
            if panel not in indexers:
                indexers.append(panel)
    if not pairs:
        return
    lines = positions(summary, line_dims)
    panels = Panels(summary, indexers, sharex=True, sharey=True)
    for axes, panel in panels:
        for cell, null in pairs:
            line = {dim: cell[dim] for dim in line_dims}
            if cell == panel | line:
                size, power = _size_and_power(replications, statistic.of, null, cell)
                axes.plot(size, power, label=panel_title(summary, line) or None, **line_style(lines.index(line)))
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.7, linestyle=":")  # where power equals size
        axes.set(xlim=(0, MAX_SIZE), ylim=(0, 1.02))
    caption = "Size-power curves: power against true size, which compares tests fairly even if some are oversized."
    yield panels.finish(f"{name}-size-power", caption, "true size", "power")
