"""The commands that show what a store holds."""

import numpy as np
import pandas as pd
import xarray as xr

import almsim
from almsim.cli.main import main
from almsim.cli.view_commands import _field_text
from tests.support import serial, stored

SMALL = ["design.market=[dax,kospi]", "design.n=300", "replications=10", "store=s"]


def test_show_selects_and_changes_the_level(capsys):
    serial("nullsize", *SMALL)
    assert main(["show", "s", "market=dax", "test=memory", "level=0.5"]) == 0
    printed = capsys.readouterr().out
    rate = (stored("s")["p_value_chi2"].sel(market="dax", test="memory") <= 0.5).mean().item()
    assert f"dax     {rate:.3f} (" in printed and "kospi" not in printed and "joint" not in printed
    assert main(["show", "s", "market=mars"]) == 1
    assert main(["show", "s", "level=1.5"]) == 1 and "level must be" in capsys.readouterr().err


def test_exports_round_trip():
    serial("nullsize", *SMALL)
    for group, name in (("summary", "rejection_rate"), ("replications", "lr")):
        for suffix, load in ((".csv", pd.read_csv), (".parquet", pd.read_parquet), (".nc", xr.load_dataset)):
            assert main(["export", "s", f"out{suffix}", "market=kospi", "--group", group]) == 0
            np.testing.assert_allclose(
                np.ravel(load(f"out{suffix}")[name]), stored("s", group)[name].sel(market="kospi").values.ravel()
            )


def test_replay_writes_the_sample(capsys):
    serial("nullsize", *SMALL)
    assert main(["replay", "s", "market=dax", "test=joint", "replication=3", "--out", "sample.csv"]) == 0
    assert "Against the store: identical." in capsys.readouterr().out and len(almsim.read_returns("sample.csv")) == 300
    assert (
        main(["replay", "s", "replication=3"])
        == main(["replay", "s", "market=dax", "test=joint", "replication=10"])
        == 1
    )


def test_a_long_field_is_cut_short_and_a_short_one_is_labelled():
    short = xr.DataArray([0.5, 1 / 3], {"method": ["a", "b"]})
    assert _field_text(short) == "a=0.5  b=0.33333" and _field_text(short[1]) == "0.3333333333"
    assert _field_text(xr.DataArray(np.arange(1000))) == "0  1  2  3  4  5  6  7  ... (1,000 values)"
