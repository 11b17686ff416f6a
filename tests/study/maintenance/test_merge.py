"""Merging parts, cells and markets."""

from pathlib import Path

import numpy as np
import pytest

import almsim
from almsim.cli.main import main
from tests.support import ZTEST, assert_same, serial


def test_parts_merge_in_any_order_into_one_run(capsys):
    settings = ["design.n=[100,50]", "replications=11"]
    serial(ZTEST, *settings, "store=whole")
    parts = [serial(ZTEST, *settings, f"part={number}/3") for number in (1, 2, 3)]
    assert all(part.attrs["complete"] for part in parts) and sum(part["summary"]["done"].sum() for part in parts) == 44
    for number, order in enumerate([(0, 1, 2), (2, 0, 1), (1, 2, 0, 1)]):
        almsim.merge(f"m{number}", [parts[at] for at in order])
        assert_same("whole", f"m{number}")
    assert almsim.compare("whole", "m1").identical
    assert main(["merge", "two", parts[0].attrs["store"], parts[2].attrs["store"]]) == 0
    printed = capsys.readouterr().out
    assert "Parts not among these stores: 2/3" in printed and "Still missing" in printed
    almsim.merge("two", parts[1])
    assert_same("whole", "two")
    with pytest.raises(almsim.StoreError, match="needs a store of its own"):
        serial(ZTEST, *settings, "part=2/3", f"store={parts[0].attrs['store']}")


def test_cells_and_markets_merge_and_misfits_are_refused(monkeypatch):
    options = {"replications": 2, "cluster": "serial"}
    for store, market in {"a": "dax", "b": "kospi", "both": ["dax", "kospi"]}.items():
        almsim.run("calibration", design={"market": market, "n": 200}, store=store, **options)
    almsim.merge("merged", "b", "a")
    assert_same("both", "merged")
    for seed, store in ((0, "c"), (1, "d")):
        serial(ZTEST, f"seed={seed}", f"store={store}")
    monkeypatch.setattr("almsim.study.execution.worker.random_stream", lambda *_: np.random.default_rng(5))
    serial(ZTEST, "store=e")
    for other, cause in {
        "a": "experiment is",
        "d": "seed is 0",
        "e": "disagree on effect=0: they differ in mean",
    }.items():
        with pytest.raises(almsim.StoreError, match=cause):
            almsim.merge("refused", "c", other)
    assert not Path("refused").exists()


def test_a_damaged_copy_of_the_data_is_replaced_by_another_stores():
    for part in (1, 2):
        serial("calibration", "design.market=dax", "design.n=200", "replications=2", f"part={part}/2", f"store=p{part}")
    next(Path("p1/sources").iterdir()).unlink()
    almsim.merge("merged", "p1", "p2")
    assert almsim.verify("merged") == {}
