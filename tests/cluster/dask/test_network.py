"""A scheduler and two workers in network namespaces of the test's own. Run as root, with iproute2."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support import ZTEST, assert_same, serial, wait_until

pytestmark = pytest.mark.netns
HUB, *NODES = (f"almsim{os.getpid()}{name}" for name in ("hub", "a", "b"))
SCHEDULER = "tcp://10.99.0.1:8786"


def ip(namespace, words):
    subprocess.run(["ip", "-n", namespace, *words.split()], check=True)


def connect(number):
    ip(NODES[number], "link set own up")
    ip(NODES[number], f"route replace default via 10.99.{number}.1")


@pytest.fixture
def inside():
    """Starts Python in a namespace. Nothing in them is joined to the machine's own network."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("needs root and iproute2")
    with contextlib.ExitStack() as stack:
        for name in (HUB, *NODES):
            subprocess.run(["ip", "netns", "add", name], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name])
            ip(name, "link set lo up")
        subprocess.run(["ip", "netns", "exec", HUB, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"], check=True)
        for number, node in enumerate(NODES):
            ip(HUB, f"link add name to{number} type veth peer name own netns {node}")
            ip(HUB, f"address add 10.99.{number}.1/24 dev to{number}")
            ip(node, f"address add 10.99.{number}.2/24 dev own")
            ip(HUB, f"link set to{number} up")
            connect(number)

        def start(namespace, *arguments, **options):
            process = stack.enter_context(
                subprocess.Popen(["ip", "netns", "exec", namespace, sys.executable, *arguments], **options)
            )
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.parametrize("seconds", [4, 25], ids=["the connection outlives the cut", "the worker is given up"])
def test_a_cut_link_changes_no_result(inside, seconds, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "12s")
    inside(HUB, "-m", "dask", "scheduler", "--host", "10.99.0.1", "--no-dashboard")
    workers = [
        inside(
            node, "-m", "dask", "worker", SCHEDULER, "--nthreads=1", "--no-nanny", "--no-dashboard", "--interface=own"
        )
        for node in NODES
    ]
    log, words = Path("log").resolve(), [f"experiment={ZTEST}", "replications=200", "store=s"]
    env = os.environ | {"ZTEST_SLEEP": "0.1", "ZTEST_LOG": str(log)}
    remote = ["cluster=remote", f"cluster.address={SCHEDULER}"]
    driver = inside(HUB, "-m", "almsim", *words, *remote, env=env, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: log.exists() and all(f"{worker.pid} " in log.read_text() for worker in workers))
    ip(NODES[1], "link set own down")
    time.sleep(seconds)
    assert driver.poll() is None, "the run ended while the link was cut"
    connect(1)
    assert (driver.communicate(timeout=200)[1], driver.returncode) == ("", 0)
    serial(ZTEST, "replications=200", "store=serial")
    assert_same("serial", "s")
