"""Files that another program holds open."""

import threading
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from almsim.store.storage import files
from tests.support import ON_WINDOWS, ZTEST, assert_same, serial

pytestmark = pytest.mark.skipif(not ON_WINDOWS, reason="only Windows cannot replace an open file")


def leftovers():
    return [path.name for path in Path().rglob("*") if "partial" in path.name or path.name == "writer.claim"]


def test_a_run_waits_for_a_reader_that_holds_every_file(monkeypatch):
    serial(ZTEST, "replications=5", "store=s")
    held = {path.resolve(): path.open("rb") for path in Path("s").rglob("*") if path.is_file()}
    refused = set()

    def releasing_after_a_refusal(method):
        def attempt(path, *target):
            try:
                return method(path, *target)
            except PermissionError:
                file = [path, *target][-1].resolve()
                refused.add(file.name)
                threading.Timer(0.05, held[file].close).start()
                raise

        return attempt

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", releasing_after_a_refusal(Path.replace))
        patch.setattr(Path, "unlink", releasing_after_a_refusal(Path.unlink))
        serial(ZTEST, "design.n=[100,50]", "replications=9", "store=s")
    for file in held.values():
        file.close()
    assert {"zarr.json", "c.0.0"} <= refused and not leftovers()
    serial(ZTEST, "design.n=[100,50]", "replications=9", "store=clean")
    assert_same("clean", "s")


def test_a_file_that_is_never_closed_is_named_and_nothing_is_lost(monkeypatch, capsys):
    monkeypatch.setattr(files, "WRITE_TIMEOUT_SECONDS", 0.1)
    monkeypatch.setattr("almsim.report.export.READ_TIMEOUT_SECONDS", 0.1)
    serial(ZTEST, "replications=5", "store=s")
    with open("s/zarr.json"), pytest.raises(almsim.StoreError, match=r"zarr\.json is open in another program"):
        serial(ZTEST, "replications=9", "store=s")
    with open("table.csv", "w"):
        assert main(["export", "s", "table.csv"]) == 1
    assert "table.csv is open in another program" in capsys.readouterr().err
    assert not leftovers() and not almsim.verify("s")
    assert serial(ZTEST, "replications=9", "store=s").attrs["complete"]
