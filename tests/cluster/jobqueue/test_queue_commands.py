"""Reading each queue's listing of jobs, from stand-ins for its commands."""

import contextlib
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from almsim.cluster.jobqueue.queue_commands import JobState, Queue
from tests.support import needs_shell

pytestmark = needs_shell
JOB_CLASS = SimpleNamespace(job_id_regexp=r"(?P<job_id>\d+)", submit_command="true", cancel_command="true")
QUEUED, RUNNING, BROKEN = JobState


def states(kind, script, monkeypatch):
    for name in ("squeue", "qstat"):
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)
    with contextlib.closing(Queue(kind, JOB_CLASS)) as queue:
        return queue.states()


@pytest.mark.parametrize(
    ("kind", "line", "expected"),
    [
        ("slurm", "{} {}", {"PD": QUEUED, "RQ": QUEUED, "R": RUNNING, "ST": RUNNING, "CG": None}),
        ("pbs", "{}.server me short almsim {} 00:01", {"Q": QUEUED, "H": QUEUED, "R": RUNNING, "E": None}),
        ("sge", " {} 0.5 almsim me {} today", {"hqw": QUEUED, "r": RUNNING, "Eqw": BROKEN, "dr": None}),
    ],
)
def test_state_codes(kind, line, expected, monkeypatch):
    lines = ["a heading", *(line.format(number, code) for number, code in enumerate(expected))]
    listed = states(kind, "\n".join(f"echo '{text}'" for text in lines), monkeypatch)
    assert listed == {str(number): state for number, state in enumerate(expected.values()) if state}


def test_a_queue_that_fails_is_not_taken_for_an_empty_one(monkeypatch):
    assert states("slurm", "exit 1", monkeypatch) is None
    assert states("slurm", "exit 0", monkeypatch) == {}
