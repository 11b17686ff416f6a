"""The order in which files reach the disk."""

import os
import sys
from pathlib import Path

import pytest

from tests.support import ZTEST, serial


@pytest.mark.skipif(sys.platform != "linux", reason="names the synced files through /proc")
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
