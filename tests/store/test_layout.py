"""Packing many cells into few files, and changes of layout that are killed halfway."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

import almsim
from tests.support import ROOT, ZTEST, assert_same, dying_after, serial, stored


@pytest.mark.slow
def test_many_cells_share_files_however_the_store_grew():
    grid = {"effect": np.arange(30) / 30, "n": list(range(10, 50))}
    almsim.run(ZTEST, design=grid, replications=3, cluster="serial", store="whole")
    for design, count in (({"effect": 0.5, "n": 10}, 1), ({**grid, "n": 10}, 2), (grid, 2), (grid, 3)):
        almsim.run(ZTEST, design=design, replications=count, cluster="serial", store="grown")
    assert_same("whole", "grown")
    assert all(sum(path.is_file() for path in Path(store).rglob("*")) < 400 for store in ("whole", "grown"))
    results = almsim.open_results("grown")["replications"]["mean"]
    assert np.array_equal(results[3:20:4, 7, ::2], stored("grown")["mean"][3:20:4, 7, ::2])


def migrate(store):
    with pytest.warns(almsim.AlmsimWarning, match="predate"):
        almsim.resume(store, cluster="serial")


@pytest.mark.parametrize(
    "action", ["merge", "migrate", *(pytest.param(each, marks=pytest.mark.slow) for each in ("drop", "repack"))]
)
@pytest.mark.faults
def test_a_kill_at_any_write_loses_nothing(action, monkeypatch):
    if action == "migrate":
        shutil.copytree(ROOT / "tests" / "fixtures" / "format1.zarr", "base")
    else:
        serial(ZTEST, "design.effect=[0,0.1,0.2]", "replications=3", "store=base")
        serial(ZTEST, "design.effect=0.3", "design.n=50", "replications=3", "store=other")
    change = {
        "merge": lambda store: almsim.merge(store, "other"),
        "drop": lambda store: almsim.drop(store, effect=0.1),
        "repack": lambda store: serial(ZTEST, "design.effect=range(0,7,0.1)", "replications=3", f"store={store}"),
        "migrate": migrate,
    }[action]
    name, kept = ("lr", {}) if action == "migrate" else ("mean", {"effect": [0, 0.2]})
    before = stored("base")[name].sel(kept).values.ravel()
    shutil.copytree("base", "clean")
    change("clean")
    for writes in itertools.count(1, {"repack": 59, "drop": 13}.get(action, 23)):
        shutil.copytree("base", store := f"s{writes}")
        try:
            with dying_after(monkeypatch, writes):
                change(store)
            break
        except (almsim.StoreError, pytest.fail.Exception):
            pass
        assert almsim.verify(store) == {} or action in ("migrate", "merge", "repack")
        assert set(before) <= set(stored(store)[name].sel(kept).values.ravel())
        if action != "drop" or 0.1 in stored(store)["effect"]:
            change(store)
        assert almsim.compare("clean", store).identical and almsim.verify(store) == {}
    assert writes > 50
