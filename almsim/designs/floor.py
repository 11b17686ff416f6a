"""The bootstrap under floors on xi_pos."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from almsim.designs.bootstrap import COLUMNS, SIZE_NOTE, Bootstrap
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.style import Plot
from almsim.schema.fields import Sources
from almsim.schema.tables import Table

if TYPE_CHECKING:
    import xarray as xr


class Floor(Bootstrap):
    tables = {
        "floor": Table("Bootstrap tests under a floor on xi_pos", COLUMNS, note=SIZE_NOTE),
    }

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from plot_over_grid(summary, "p_value", against_level=True)
        yield from plot_over_grid(summary, "rejection_rate", against_level=True)
