import errno
import fcntl
import io
import itertools
import json
import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import almsim
from almsim.cli.main import main
from almsim.store.storage import lock
from almsim.store.storage.files import Files
from tests.support import ROOT, ZTEST, assert_same, done_in, dying_after, serial, stored, write_returns


class Stops(almsim.Experiment):
    """Stops as Ctrl-C would, at a replication that the environment names."""

    version = "1"
    fields = {"x": almsim.Field("a draw"), "positive": almsim.Field("its sign", "bool")}
    statistics = {"rate": almsim.Statistic.share("positive")}

    def replicate(self, cell, rng):
        if str(cell["replication"]) == os.environ.get("STOP_AT"):
            os.kill(os.getpid(), 2)
        return {"x": (x := rng.normal()), "positive": x > 0}


def stopped(monkeypatch, at, **settings):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", str(at))
        almsim.run(Stops, cluster="serial", store="s", **settings)


def test_a_request_can_be_lowered_and_keeps_what_is_done(monkeypatch):
    stopped(monkeypatch, 30, replications=10_000_000)
    results = almsim.run(Stops, replications=20, cluster="serial", store="s")
    assert results.attrs["complete"] and results["summary"]["done"] == 30 == stored("s").sizes["replication"]
    assert len(list(Path("s/replications/replication").iterdir())) == 2


def test_resume_finishes_every_cell_under_its_own_rule(monkeypatch):
    settings = {"design": {"a": [1, 2]}, "replications": 5000, "precision": 0.03}
    stopped(monkeypatch, 150, **settings)
    with pytest.raises(almsim.InputError, match="never runs code"):
        almsim.resume("s")
    with pytest.raises(almsim.InputError, match="seed cannot be given"):
        almsim.resume("s", experiment=Stops, seed=1)
    almsim.resume("s", experiment=Stops, cluster="serial")
    almsim.run(Stops, cluster="serial", store="clean", **settings)
    assert_same("clean", "s")


def test_resume_needs_no_data_file():
    options = {"design": {"test": "joint", "innovations": "residual"}, "cluster": "serial"}
    almsim.run("bootstrap", data=write_returns("mine.csv"), replications=2, store="s", **options)
    almsim.run("bootstrap", data="mine.csv", replications=4, store="clean", **options)
    Path("mine.csv").unlink()
    assert main(["resume", "s", "replications=4", "cluster=serial"]) == 0
    assert_same("clean", "s")


def test_pending_rows_export_as_missing(monkeypatch):
    stopped(monkeypatch, 3, replications=5)
    for name, load in (("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet), ("a.nc", xr.load_dataset)):
        assert main(["export", "s", name, "--group", "replications"]) == 0
        assert pd.isna(np.array(load(name)["positive"], object)).tolist() == [False] * 3 + [True] * 2
    almsim.open_results("s").to_netcdf("all.nc", engine="h5netcdf")
    assert json.loads(xr.open_datatree("all.nc").attrs["runs"])[0]["computed"] == 3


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
    comparison = almsim.compare("c", "d")
    assert not comparison.identical and comparison.fields.loc["mean", "differing"] == 100
    assert (
        "seed is 0 in the first and 1 in the second" in repr(comparison) and comparison.statistics["z"].abs().max() < 5
    )


def test_drop_says_what_goes_and_asks(monkeypatch, capsys):
    Path("markets").mkdir()
    for seed, name in enumerate("ab"):
        write_returns(f"markets/{name}.csv", seed=seed)
    options = {"design": {"audit": 0}, "cluster": "serial"}
    almsim.run("fit", data="markets", store="s", **options)
    for answer, status, left in (("\n", 1, 2), ("y\n", 0, 1)):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert main(["drop", "s", "market=a"]) == status
        assert "This removes 1 cell of s, with 1 replication:\n  market=a" in capsys.readouterr().out
        assert done_in("s") == left == len(list(Path("s/sources").iterdir()))
    assert main(["drop", "s", "market=b", "--yes"]) == 1 and almsim.verify("s") == {}
    write_returns("markets/a.csv", seed=7)
    for store in ("s", "clean"):
        almsim.run("fit", data="markets", store=store, **options)
    assert_same("clean", "s")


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


@pytest.mark.parametrize("flock", ["missing", "local to each node"])
def test_one_writer_without_a_shared_system_lock(flock, monkeypatch):
    def no_lock(*_):
        if flock == "missing":
            raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", no_lock)
    with lock.writer_lock(Files("s")) as renew:
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        with pytest.raises(almsim.StoreError, match=r"Another run .* unlock s"):
            serial(ZTEST, "store=s")
        assert main(["unlock", "s"]) == 0
        assert serial(ZTEST, "store=s").attrs["complete"]
        with pytest.raises(almsim.StoreError, match="no longer holds"):
            renew()
    Path("s/writer.claim").write_text(json.dumps({"host": "a-dead-node", "pid": 1}))
    os.utime("s/writer.claim", (0, 0))
    assert serial(ZTEST, "store=s").attrs["complete"]


def test_values_reach_the_disk_before_their_status(monkeypatch):
    events, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(
        os, "fsync", lambda fd: events.append(("sync", Path(os.readlink(f"/proc/self/fd/{fd}")).name)) or fsync(fd)
    )
    monkeypatch.setattr(
        os, "replace", lambda old, new: events.append(("put", *Path(new).parts[-2:])) or replace(old, new)
    )
    serial(ZTEST, "design.effect=0", "store=s")
    value, status = (events.index(("put", name, "c.0")) for name in ("mean", "status"))
    assert ("sync", "mean") in events[value:status] and ("sync", "status") in events[status:]
