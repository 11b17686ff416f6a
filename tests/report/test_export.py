"""Exported files."""

from pathlib import Path

import pandas as pd
from pyarrow import parquet

import almsim
from almsim.cli.main import main
from almsim.report.export import to_csv
from tests.support import experiment, quiet_run


def test_a_csv_file_guards_formulas_and_leaves_negative_numbers():
    to_csv(pd.DataFrame({"text": ["-39.6", "-1+A1", "-2\n=A1"]}), Path("a.csv"))
    assert pd.read_csv("a.csv")["text"].tolist() == ["-39.6", "'-1+A1", "'-2\n=A1"]


def test_a_large_field_is_exported_in_pieces(monkeypatch):
    fields = {"path": almsim.Field("path", dims=("day",))}
    study = experiment(
        lambda cell, rng: {"path": rng.normal(size=50)}, fields, dimensions=lambda *_: {"day": range(50)}
    )
    results = quiet_run(study, 10, design={"a": [1, 2]}, store="s")
    monkeypatch.setattr("almsim.report.export.MAX_FRAME_VALUES", 200)
    assert main(["export", "s", "a.parquet", "--group", "replications"]) == 0
    assert parquet.ParquetFile("a.parquet").num_row_groups == 6
    assert pd.read_parquet("a.parquet")["path"].tolist() == results["replications"]["path"].values.ravel().tolist()
