"""Which cells get a row."""

import numpy as np
import xarray as xr

import almsim
from almsim.report.context import ReportContext
from almsim.report.hooks import ReportHooks
from almsim.report.tables.layout import text_tables
from almsim.store.verify import open_checked


class Unidentified(almsim.Experiment, ReportHooks):
    """Its estimate is NaN where the effect is 0, and tables are to say why."""

    fields = {"estimate": almsim.Field("estimate", optional=True)}
    statistics = {"mean": almsim.Statistic.mean("estimate")}
    tables = {"means": almsim.Table("Means", ["mean"])}

    def replicate(self, cell, rng):
        return {"estimate": cell["effect"] or np.nan}

    def replacement_text(self, summary):
        return {"mean": xr.where(summary["mean"].isnull(), "not identified", "")}


def test_a_cell_with_only_replacement_text_keeps_its_row():
    results = almsim.run(Unidentified, design={"effect": [0.0, 1.0]}, replications=2, cluster="serial", store="s")
    context = ReportContext(open_checked("s"), results["summary"].to_dataset(), Unidentified())
    (table,) = text_tables(context)
    assert table.rows == [["0", "not identified"], ["1", "1 (0)"]]
