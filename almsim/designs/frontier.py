"""The diagnostic F and the frontier xi* over a grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.checks import check_number
from almsim.designs.shared.base import Design
from almsim.report.figures.style import MARKERS, Panels, Plot, panel_title
from almsim.report.narrative.phrases import describe_range
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells, positions
from almsim.schema.tables import Table
from almsim.stability.frontier import MIN_XI, OUTCOMES, diagnostic, from_channels, frontier
from almsim.study.experiment import Cell, Experiment

if TYPE_CHECKING:
    import xarray as xr


class Frontier(Design):
    runs_once = True
    fields = {
        "diagnostic": Field("the diagnostic F at xi_pos"),
        "xi_star": Field("the frontier xi*: the xi_pos at which F = 0", optional=True),
        "outcome": Field("how F crosses 0 up to xi_max", "int8", meanings=OUTCOMES),
    }
    needs = ()
    corrections = ()
    earlier_settings = {}
    unused_settings = Experiment.unused_settings  # It has no innovations, so none of its many cells is a twin.
    tables = {
        "frontier": Table(
            "The diagnostic F and the frontier xi*",
            {"diagnostic": ("F", ".4f"), "xi_star": ("xi*", ".4f"), "outcome": ("outcome", "")},
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_number("design.xi_max", cell["xi_max"], MIN_XI, 1e4)
        xi, delta = check_number("design.xi_pos", cell["xi_pos"], 0), check_number("design.delta", cell["delta"], -1)
        return {"params": from_channels(xi, delta, cell["gamma_pos"], cell["gamma_neg"], cell["p"])}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        xi_star, outcome = frontier(cell["gamma_pos"], cell["gamma_neg"], cell["delta"], cell["p"], cell["xi_max"])
        return {"diagnostic": diagnostic(cell["params"]), "xi_star": xi_star, "outcome": OUTCOMES.index(outcome)}

    def is_cold(self) -> bool:
        """Nothing here is compiled."""
        return False

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        crossings, cells = int(summary["xi_star"].count()), int((summary["done"] > 0).sum())
        where = f", at an xi* that {describe_range(summary['xi_star'], '.3f')}" if crossings else ""
        yield f"The diagnostic F crosses 0 in {crossings:,} of {cells:,} cells{where}."

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _draw_frontier(summary)


def _draw_frontier(summary: xr.Dataset) -> Iterator[Plot]:
    dims = [str(dim) for dim in summary["done"].dims]
    if not dims:
        return
    along = max(dims, key=lambda dim: summary.sizes[dim])
    summary, lines = summary.sortby(along), [dim for dim in dims if dim != along][-1:]
    panels = Panels(summary, finished_cells(summary, [along, *lines]), height=2.3, sharey=True)
    for axes, place in panels:
        for number, line in enumerate(positions(summary, lines)):
            axes.plot(
                summary[along],
                summary["xi_star"].isel(place | line),
                marker=MARKERS[number % 8],
                label=panel_title(summary, line) or None,
            )
    yield panels.finish(
        "frontier",
        "The diagnostic frontier: F is negative below each curve. A gap is a cell with no crossing.",
        along,
        "frontier xi*",
    )
