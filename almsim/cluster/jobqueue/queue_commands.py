"""Submitting, listing and cancelling jobs."""

import contextlib
import getpass
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from almsim.errors import ClusterError

QUEUED, RUNNING, BROKEN = "queued", "running", "broken"
COMMAND_SECONDS = 120


def _run(words: list[str]) -> subprocess.CompletedProcess[str]:
    # In a session of its own, Ctrl-C cannot cut it off between the submission and its answer.
    options: dict[str, Any] = {"capture_output": True, "text": True, "errors": "replace", "start_new_session": True}
    return subprocess.run(words, stdin=subprocess.DEVNULL, timeout=COMMAND_SECONDS, **options)


def _state(kind: str, code: str) -> str | None:
    """None for a job that has ended."""
    if kind == "slurm":
        return QUEUED if code in ("PD", "CF", "RQ", "RH", "RF") else RUNNING if code in ("R", "S", "ST") else None
    if kind == "pbs":
        return None if code in "CFEX" else RUNNING if code in "RSU" else QUEUED
    return BROKEN if "E" in code else None if "d" in code else QUEUED if "q" in code else RUNNING


class Queue:
    def __init__(self, kind: str, job_class: Any) -> None:
        self._kind, self._id_pattern = kind, job_class.job_id_regexp
        self._submit, self._cancel = shlex.split(job_class.submit_command), shlex.split(job_class.cancel_command)
        if shutil.which(self._submit[0]) is None:
            raise ClusterError(f"There is no {self._submit[0]} command here: run on a node that can submit jobs.")
        reaper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("reaper.py")), *self._cancel]
        silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._reaper = subprocess.Popen(reaper, stdin=subprocess.PIPE, text=True, start_new_session=True, **silent)

    def _tell_reaper(self, line: str) -> None:
        print(line, file=self._reaper.stdin, flush=True)

    def submit(self, script: str) -> str:
        with tempfile.NamedTemporaryFile("w", suffix=".sh") as file:
            print(script, file=file, flush=True)
            answer = _run([*self._submit, file.name])
        found = None if answer.returncode else re.search(self._id_pattern, answer.stdout)
        if found is None:
            reason = " ".join((answer.stderr or answer.stdout).split())
            advice = " Set cluster.job.parallel_environment: `qconf -spl` lists them." * ("parallel env" in reason)
            raise ClusterError(f"{self._submit[0]} refused the job: {reason}{advice}")
        self._tell_reaper(f"+{found['job_id']}")
        return found["job_id"]

    def forget(self, job: str) -> None:
        self._tell_reaper(f"-{job}")

    def cancel(self, job: str) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            _run([*self._cancel, job])

    def states(self) -> dict[str, str] | None:
        """Of the user's jobs that have not ended; None if the queue does not answer."""
        user = getpass.getuser()
        words, column = {
            "slurm": (["squeue", "--noheader", "--all", "--user", user, "--format", "%i %t"], 1),
            "pbs": (["qstat", "-u", user], -2),
            "sge": (["qstat", "-u", user], 4),
        }[self._kind]
        try:
            answer = _run(words)
        except (OSError, subprocess.TimeoutExpired):
            return None
        if answer.returncode:
            return None
        rows = [line.split() for line in answer.stdout.splitlines() if re.match(r" *\d", line)]
        codes = {re.split(r"\D", row[0])[0]: row[column] for row in rows if len(row) > max(column, 1)}
        return {job: state for job, code in codes.items() if (state := _state(self._kind, code))}

    def why_broken(self, job: str) -> str:
        lines = _run(["qstat", "-j", job]).stdout.splitlines()
        return "\n".join(line for line in lines if line.startswith("error reason"))

    def close(self) -> None:
        self._reaper.communicate(timeout=COMMAND_SECONDS + 5)
