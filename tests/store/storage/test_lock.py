"""The lock that allows one writer."""

import errno
import json
import os
import socket
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from almsim.store.storage import lock
from almsim.store.storage.files import Files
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
