"""Cells that differ only in settings without effect."""

import almsim
from tests.support import serial, stored


def test_duplicate_cells_are_computed_and_printed_once():
    common = ["design.market=dax", "design.test=joint", "design.n=200", "replications=4", "store=s"]
    results = serial("nullsize", "design.innovations=[gaussian,t]", "design.df=[5,8]", *common)
    assert results.attrs["runs"][-1]["computed"] == 12
    assert len(almsim.tables("s")["size"]) == 3
    assert all(len(almsim.tables("s", innovations="gaussian", df=df)["size"]) == 1 for df in (5, 8))
    assert serial("nullsize", "design.df=6", *common).attrs["runs"][-1]["computed"] == 0
    gaussian = stored("s")["lr"].sel(innovations="gaussian").squeeze().transpose("df", ...).values
    assert (gaussian == gaussian[0]).all() and len(gaussian) == 3
