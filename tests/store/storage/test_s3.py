import contextlib
import json
import os
import socket
import subprocess

import pytest

import almsim
from almsim.cli.main import main
from almsim.store.storage.files import ObjectFiles
from tests.support import ZTEST, assert_same, done_in, free_port, is_listening, serial, started, wait_until


@pytest.fixture
def bucket(monkeypatch):
    import s3fs

    port = free_port()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    dummy = {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "CONFIG_FILE": os.devnull,
    }
    for name, value in (dummy | {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": f"http://127.0.0.1:{port}"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    s3fs.S3FileSystem.clear_instance_cache()
    with started(
        "-m", "moto.server", "-H", "127.0.0.1", "-p", port, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ):
        wait_until(lambda: is_listening(port))
        system = s3fs.S3FileSystem()
        system.mkdir("studies")
        yield system


@pytest.mark.slow
def test_a_store_on_s3_locks_survives_a_kill_and_extends(bucket, capsys):
    url = "s3://studies/z.zarr"
    run = ["-m", "almsim", f"experiment={ZTEST}", "replications=400", "cluster=serial", f"store={url}"]
    with started(*run, env=os.environ | {"ZTEST_SLEEP": "0.05"}):
        wait_until(lambda: done_in(url))
        with pytest.raises(almsim.StoreError, match="Another run"):
            serial(ZTEST, f"store={url}")
    for store in (url, "local"):
        serial(ZTEST, "replications=400", "design.n=[100,50]", f"store={store}")
    assert_same("local", url)

    bucket.pipe("studies/z.zarr/writer.lock", json.dumps({"host": "another-machine", "pid": 1}).encode())
    with pytest.raises(almsim.StoreError, match="unlock"):
        serial(ZTEST, f"store={url}")
    assert main(["unlock", url]) == main(["ls", "s3://studies"]) == 0
    assert "1,600" in capsys.readouterr().out
    assert serial(ZTEST, f"store={url}").attrs["complete"]
    with pytest.raises(almsim.StoreError, match="s3://nowhere/z"):
        serial(ZTEST, "store=s3://nowhere/z")


@pytest.mark.slow
def test_what_services_do_differently(bucket, monkeypatch):
    bucket.call_s3("put_object", Bucket="studies", Key="empty.zarr/", Body=b"")
    url, create = "s3://studies/empty.zarr", ObjectFiles._create

    def arrives_but_is_refused_when_repeated(self, key, data):
        with contextlib.suppress(FileExistsError):
            create(self, key, data)
        raise KeyError("Condition")

    monkeypatch.setattr(ObjectFiles, "_create", arrives_but_is_refused_when_repeated)
    assert serial(ZTEST, f"store={url}").attrs["complete"]
    bucket.pipe("studies/empty.zarr/writer.lock", json.dumps({"host": socket.gethostname(), "pid": 2**22 + 1}).encode())
    assert serial(ZTEST, f"store={url}", "replications=60").attrs["complete"]
    bucket.rm("studies/empty.zarr/replications/mean/c.0.0")
    assert list(almsim.verify(url)) == ["replications/mean/c.0.0"]
    assert main(["export", url, "s3://studies/out/summary.csv"]) == 0
    assert b"rejection_rate" in bucket.cat("studies/out/summary.csv") and not os.listdir()
