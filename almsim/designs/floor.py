"""The bootstrap test with a lower limit on xi_pos, which keeps the positive branch from becoming inactive."""

from collections.abc import Iterator

import xarray as xr

from almsim.designs.bootstrap import COLUMNS, SIZE_NOTE, Bootstrap
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.style import Plot
from almsim.schema.fields import Sources
from almsim.schema.tables import Table


class Floor(Bootstrap):
    """The experiment `bootstrap`, with tables and figures that compare the floors."""

    tables = {"floor": Table("Bootstrap tests under a floor on xi_pos", COLUMNS, note=SIZE_NOTE)}

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from plot_over_grid(summary, "p_value", against_level=True)
        yield from plot_over_grid(summary, "rejection_rate", against_level=True)
