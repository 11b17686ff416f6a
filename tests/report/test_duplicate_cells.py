"""Cells that differ only in settings without effect are shown once."""

import numpy as np
import xarray as xr

from almsim.report.duplicate_cells import drop_duplicate_cells, mask_duplicate_cells


def test_tables_and_figures_keep_the_same_duplicate():
    dims = ["innovations", "df"]
    summary = xr.Dataset(
        {
            "rate": (dims, [[0.1, 0.2, np.nan], [0.3, 0.4, 0.5]]),
            "done": (dims, [[10, 20, 30], [10, 10, 10]]),
            "unused_df": (dims, [[1, 1, 1], [0, 0, 0]]),
        },
        {"innovations": ["gaussian", "t"], "df": [4, 5, 6]},
    )
    records = summary.to_dataframe().reset_index().dropna()
    assert drop_duplicate_cells(records, dims)["rate"].tolist() == [0.2, 0.3, 0.4, 0.5]
    assert mask_duplicate_cells(summary, "rate").to_series().dropna().tolist() == [0.2, 0.3, 0.4, 0.5]
