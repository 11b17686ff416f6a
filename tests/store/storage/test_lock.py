"""The lock that allows one writer."""

import errno
import json
import os
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest

import almsim
from almsim.cli.main import main
from almsim.store.storage import lock
from almsim.store.storage.files import Files, ObjectFiles
from tests.support import ON_WINDOWS, ZTEST, serial


@pytest.mark.parametrize("flock", ["missing", "local to each node"])
def test_one_writer_without_a_shared_system_lock(flock, monkeypatch):
    def no_lock(*_):
        if flock == "missing":
            raise OSError(errno.ENOSYS, "Function not implemented")

    if not ON_WINDOWS:  # There the claim is the only lock.
        monkeypatch.setattr("fcntl.flock", no_lock)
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


def test_the_wait_for_an_unseen_writer_ends_once_its_store_stands_still(monkeypatch):
    files = ObjectFiles("memory://waiting")
    files.write({lock.LOCK: json.dumps({"host": "a-dead-node", "pid": 1}).encode()})
    clock = SimpleNamespace(now=0.0)

    def sleep(seconds):
        clock.now += seconds
        if clock.now < 1000:
            files.write({"zarr.json": str(clock.now).encode()})

    monkeypatch.setattr(lock, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
    with pytest.raises(almsim.StoreError, match="If it is dead"), lock.writer_lock(files, wait=True):
        pass
    assert 1000 + lock.LEASE_SECONDS <= clock.now <= 1000 + 2 * lock.LEASE_SECONDS
