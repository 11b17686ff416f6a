"""A store of `misspecified` depends only on the entries of conf/other_models.yaml that it uses."""

import json
import zipfile
from pathlib import Path

import pytest

import almsim
from almsim.config import shipped
from tests.support import ROOT, TYPICAL, assert_same, serial, stored

SMALL = ["design.market=dax", "design.n=300", "replications=2"]
OTHER_GARCH, OTHER_GJR = [0.05, 0.1, 0.85], [0.05, 0.02, 0.15, 0.85]


@pytest.fixture
def dax_fits(monkeypatch):
    """The shipped fits of the DAX by process, for a test to edit."""
    load, fits = shipped.load, shipped.load("other_models.yaml")
    monkeypatch.setattr(shipped, "load", lambda name: fits if name == "other_models.yaml" else load(name))
    return fits["dax"]


def run(process, *settings):
    return serial("misspecified", *SMALL, f"design.process={process}", *settings)


def computed(results):
    return results.attrs["runs"][-1]["computed"]


def test_the_default_store_extends_after_entries_are_added_or_unused_ones_edited(dax_fits):
    figarch = dax_fits.pop("figarch")
    store = run("garch").attrs["store"]
    dax_fits.update(figarch=figarch, gjr=OTHER_GJR)
    results = run("[garch,gjr,figarch]")
    assert results.attrs["store"] == store and computed(results) == 2 * 2
    assert computed(almsim.resume(store, cluster="serial", replications=3)) == 3
    run("[garch,gjr,figarch]", "replications=3", "store=fresh")
    assert_same("fresh", store)
    assert almsim.verify(store) == {} and len(list(Path(store, "sources").iterdir())) == 1


def test_a_released_store_merges_extends_and_is_found_again(dax_fits):
    archive = zipfile.ZipFile(ROOT / "tests" / "fixtures" / "format2-stores.zip")
    archive.extractall(members=[name for name in archive.namelist() if name.startswith("misspecified.zarr")])
    settings = json.loads(archive.read("studies.json"))["misspecified"]
    Path("outputs").mkdir()
    old = str(Path("misspecified.zarr").rename("outputs/misspecified-0123abcd.zarr"))
    dax_fits.update(another_model=[1.0, 2.0], gjr=OTHER_GJR)
    serial("misspecified", *settings, "design.process=gjr", "store=new")
    assert almsim.merge("merged", old, "new").attrs["complete"]
    results = serial("misspecified", *settings, "design.process=[garch,gjr]")
    assert results.attrs["store"] == old and computed(results) == 4
    assert_same("merged", old)


@pytest.mark.parametrize("process", ["garch", "gjr"])
def test_an_edit_to_a_used_entry_is_refused(process, dax_fits):
    store = run("garch").attrs["store"]
    root = Path(store, "zarr.json").read_bytes()
    dax_fits["garch"] = OTHER_GARCH
    with pytest.raises(almsim.StoreError, match="other values of garch in the shipped fits of dax"):
        run(process)
    assert Path(store, "zarr.json").read_bytes() == root


def test_a_merge_takes_each_entry_from_the_store_that_used_it(dax_fits):
    garch = dax_fits["garch"]
    run("garch", "store=garch")
    dax_fits.update(garch=OTHER_GARCH, gjr=OTHER_GJR)
    run("gjr", "store=gjr")
    run("garch", "store=edited")
    with pytest.raises(almsim.StoreError, match="other values of garch"):
        almsim.merge("refused", "garch", "edited")
    assert not Path("refused").exists()
    almsim.merge("new", "gjr", "garch")
    almsim.merge("garch", "gjr")
    dax_fits["garch"] = garch
    run("[garch,gjr]", "replications=3", "store=fresh")
    for store in ("new", "garch"):
        almsim.resume(store, cluster="serial", replications=3)
        assert_same("fresh", store)


def test_returns_under_the_name_of_a_shipped_market_are_other_data():
    store = run("garch").attrs["store"]
    options = {"data": {"dax": almsim.simulate(TYPICAL, 600, 1)}, "cluster": "serial"}
    settings = [*SMALL, "design.process=garch"]
    before = stored(store)
    with pytest.raises(almsim.StoreError, match="takes no other data"):
        almsim.run("misspecified", settings, store=store, **options)
    other = almsim.run("misspecified", settings, **options).attrs["store"]
    assert other != store and stored(store).identical(before)
    for inputs in ([store, other], [other, store]):
        with pytest.raises(almsim.StoreError, match="data of"):
            almsim.merge("refused", inputs)
