"""Exported files."""

from pathlib import Path

import pandas as pd

from almsim.report.export import to_csv


def test_a_csv_file_guards_formulas_and_leaves_negative_numbers():
    to_csv(pd.DataFrame({"text": ["-39.6", "-1+A1", "-2\n=A1"]}), Path("a.csv"))
    assert pd.read_csv("a.csv")["text"].tolist() == ["-39.6", "'-1+A1", "'-2\n=A1"]
