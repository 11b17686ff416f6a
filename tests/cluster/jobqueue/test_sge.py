"""A real Grid Engine on one node.

Its daemons listen on every interface, so it runs only where there is just loopback.
"""

import contextlib
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support import ZTEST, assert_same, command, serial, wait_until

pytestmark = pytest.mark.sge
PROGRAMS, SHARE = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
RUN = [f"experiment={ZTEST}", "cluster=sge", "cluster.host=127.0.0.1", "cluster.workers=4", "store=s"]


def output(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True).stdout


def changed(text, **settings):
    for name, value in settings.items():
        text = re.sub(rf"(?m)^{name} .*", f"{name} {value}", text)
    return text


def configure(option, text):
    Path("entry").write_text(text)
    subprocess.run([PROGRAMS / "qconf", option, "entry"], check=True)


def create_cell(root):
    common, spool = root / "default" / "common", root / "spool"
    for folder in (common, spool / "qmaster", spool / "execd", root / "db"):
        folder.mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (root / name).symlink_to(f"/var/lib/gridengine/{name}")
    places = {"admin_user": "root", "spooling_params": root / "db", "qmaster_spool_dir": spool / "qmaster"}
    (common / "bootstrap").write_text(changed((SHARE / "default-bootstrap").read_text(), **places))
    (common / "act_qmaster").write_text(f"{socket.gethostname()}\n")
    (common / "host_aliases").write_text(f"{socket.gethostname()} localhost\n")
    settings = {"min_uid": 0, "min_gid": 0, "execd_spool_dir": spool / "execd", "load_report_time": "00:00:03"}
    Path("global").write_text(changed((SHARE / "default-configuration").read_text(), mailer="/bin/true", **settings))
    subprocess.run([PROGRAMS / "spoolinit", "berkeleydb", "libspoolb", root / "db", "init"], check=True)
    resources = SHARE / "util" / "resources"
    defaults = {"configuration": "global", "complexes": resources / "centry", "usersets": resources / "usersets"}
    for kind, source in (defaults | {"managers": "root"}).items():
        subprocess.run([PROGRAMS / "spooldefaults", kind, source], check=True)


@pytest.fixture
def sge(tmp_path, monkeypatch):
    if not shutil.which("qsub") or os.geteuid() or [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("needs root, Debian's gridengine packages, and a network namespace of its own")
    environment = {"SGE_ROOT": tmp_path / "sge", "SGE_CELL": "default", "SGE_ND": 1}
    for name, value in environment.items():
        monkeypatch.setenv(name, str(value))
    create_cell(tmp_path / "sge")
    host = socket.gethostname()
    with contextlib.ExitStack() as stack:

        def start(daemon):
            stack.callback(stack.enter_context(subprocess.Popen([PROGRAMS / daemon], stdout=subprocess.DEVNULL)).kill)

        start("sge_qmaster")
        wait_until(lambda: output("qconf", "-ssconf"), 60)
        subprocess.run(["qconf", "-as", host], check=True)
        start("sge_execd")
        configure("-Msconf", changed(output("qconf", "-ssconf"), schedule_interval="0:0:2"))
        parallel = (
            "pe_name smp\nslots 8\nuser_lists NONE\nxuser_lists NONE\nstart_proc_args NONE\nstop_proc_args NONE\n"
        )
        parallel += "allocation_rule $pe_slots\ncontrol_slaves FALSE\njob_is_first_task TRUE\nurgency_slots min\n"
        configure("-Ap", parallel + "accounting_summary FALSE\nqsort_args NONE\n")
        queue = {"qname": "all.q", "hostlist": host, "slots": 8, "pe_list": "smp", "load_thresholds": "NONE"}
        configure("-Aq", changed(output("qconf", "-sq"), **queue))
        yield


def test_a_job_of_four_slots_equals_a_serial_run(sge):
    result = command(*RUN)
    assert (result.returncode, result.stderr) == (0, "")
    wait_until(lambda: not output("qstat"), 60)
    serial(ZTEST, "store=serial")
    assert_same("serial", "s")
    assert wait_until(lambda: re.search(r"(?m)^slots +(\d+)", output("qacct", "-j", "1")), 60)[1] == "4"
    prologue = "cluster.job.job_script_prologue=['python3 -c \"import absent\" || exit 1']"
    assert "No module named 'absent'" in command(*RUN, prologue, "replications=60").stderr
