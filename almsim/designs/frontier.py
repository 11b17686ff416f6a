"""The stability diagnostic F, and the amplitude xi* at which it turns positive, over a grid of parameters."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from almsim.checks import check_number
from almsim.designs.shared.base import Design
from almsim.report.figures.style import MARKERS, Panels, Plot, panel_title
from almsim.report.narrative.phrases import describe_range
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells, positions
from almsim.schema.tables import Table
from almsim.stability.frontier import MIN_XI, OUTCOMES, diagnostic, from_channels, frontier
from almsim.study.experiment import Cell, Experiment


class Frontier(Design):
    """A cell is one set of parameters. It uses no data and no simulation; see `almsim.stability.frontier`."""

    runs_once = True
    fields = {
        "diagnostic": Field("the diagnostic F at xi_pos"),
        "xi_star": Field("the frontier xi*: the xi_pos at which F = 0", optional=True),
        "outcome": Field("how F crosses 0 up to xi_max", "int8", meanings=OUTCOMES),
    }
    needs = ()
    corrections = ()
    earlier_settings = {}
    unused_settings = Experiment.unused_settings  # There are no innovations, so every setting has an effect.
    tables = {
        "frontier": Table(
            "The diagnostic F and the frontier xi*",
            {"diagnostic": ("F", ".4f"), "xi_star": ("xi*", ".4f"), "outcome": ("outcome", "")},
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_number("design.xi_max", cell["xi_max"], MIN_XI, 1e4)
        xi = check_number("design.xi_pos", cell["xi_pos"], 0)
        delta = check_number("design.delta", cell["delta"], -1)
        return {"params": from_channels(xi, delta, cell["gamma_pos"], cell["gamma_neg"], cell["p"])}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        xi_star, outcome = frontier(cell["gamma_pos"], cell["gamma_neg"], cell["delta"], cell["p"], cell["xi_max"])
        return {"diagnostic": diagnostic(cell["params"]), "xi_star": xi_star, "outcome": OUTCOMES.index(outcome)}

    def must_compile(self, settings: Cell) -> bool:
        return False  # Nothing here is compiled.

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        crossings = int(summary["xi_star"].count())
        cells = int((summary["done"] > 0).sum())
        where = f", at an xi* that {describe_range(summary['xi_star'], '.3f')}" if crossings else ""
        yield f"The diagnostic F crosses 0 in {crossings:,} of {cells:,} cells{where}."

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        """Plot xi* along the longest dimension, with a line for each label of the last other one."""
        dims = [str(dim) for dim in summary["done"].dims]
        if not dims:
            return
        x = max(dims, key=lambda dim: summary.sizes[dim])
        lines = [dim for dim in dims if dim != x][-1:]
        summary = summary.sortby(x)
        panels = Panels(summary, finished_cells(summary, [x, *lines]), height=2.3, sharey=True)
        for axes, indexer in panels:
            for line, marker in zip(positions(summary, lines), cycle(MARKERS)):
                label = panel_title(summary, line) or None
                axes.plot(summary[x], summary["xi_star"].isel(indexer | line), marker=marker, label=label)
        caption = "The diagnostic frontier: F is negative below each curve. A gap is a cell with no crossing."
        yield panels.finish("frontier", caption, x, "frontier xi*")
