"""Submitting, listing and cancelling jobs, by running the queue's own commands."""

import contextlib
import getpass
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from enum import Enum, auto
from pathlib import Path
from typing import Any

from almsim.errors import ClusterError

COMMAND_TIMEOUT_SECONDS = 120


class JobState(Enum):
    """The state of a job that has not ended."""

    QUEUED = auto()
    RUNNING = auto()
    BROKEN = auto()  # Grid Engine's error state, which a job never leaves by itself


# What the state codes in each queue's listing mean. The first pattern that matches decides. None, or no match, means
# that the job has ended or is ending. Grid Engine combines letters, as in "Eqw" or "dr".
_STATE_PATTERNS: dict[str, dict[str, JobState | None]] = {
    "slurm": {"PD|CF|RQ|RH|RF": JobState.QUEUED, "R|S|ST": JobState.RUNNING},
    "pbs": {"C|F|E|X": None, "R|S|U": JobState.RUNNING, ".*": JobState.QUEUED},
    "sge": {".*E.*": JobState.BROKEN, ".*d.*": None, ".*q.*": JobState.QUEUED, ".*": JobState.RUNNING},
}


def _run(argv: list[str]) -> subprocess.CompletedProcess[str]:
    """Run one of the queue's commands.

    It has a session of its own, so that Ctrl-C cannot stop it after it has submitted a job but before it has said so.
    """
    options: dict[str, Any] = {"capture_output": True, "text": True, "errors": "replace", "start_new_session": True}
    return subprocess.run(argv, stdin=subprocess.DEVNULL, timeout=COMMAND_TIMEOUT_SECONDS, **options)


def _job_state(kind: str, code: str) -> JobState | None:
    """Translate the state code in a queue's listing. Return None for a job that has ended or is ending."""
    return next((state for pattern, state in _STATE_PATTERNS[kind].items() if re.fullmatch(pattern, code)), None)


class Queue:
    """A site's job queue. `job_class` is dask-jobqueue's, which knows the commands to submit and to cancel.

    It starts reaper.py and tells it of every job, so that the jobs are cancelled even if this process is killed.
    """

    def __init__(self, kind: str, job_class: Any) -> None:
        self._kind = kind
        self._id_pattern = job_class.job_id_regexp
        self._submit = shlex.split(job_class.submit_command)
        self._cancel = shlex.split(job_class.cancel_command)
        if shutil.which(self._submit[0]) is None:
            raise ClusterError(f"There is no {self._submit[0]} command here: run on a node that can submit jobs.")
        reaper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("reaper.py")), *self._cancel]
        silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._reaper = subprocess.Popen(reaper, stdin=subprocess.PIPE, text=True, start_new_session=True, **silent)

    def _tell_reaper(self, line: str) -> None:
        print(line, file=self._reaper.stdin, flush=True)

    def submit(self, script: str) -> str:
        """Submit a job script, and return the job's id."""
        with tempfile.NamedTemporaryFile("w", suffix=".sh") as file:
            print(script, file=file, flush=True)
            answer = _run([*self._submit, file.name])
        match = None if answer.returncode else re.search(self._id_pattern, answer.stdout)
        if match is None:
            reason = " ".join((answer.stderr or answer.stdout).split())
            if "parallel env" in reason:
                reason += " Set cluster.job.parallel_environment: `qconf -spl` lists them."
            raise ClusterError(f"{self._submit[0]} refused the job: {reason}")
        self._tell_reaper(f"+{match['job_id']}")
        return match["job_id"]

    def forget(self, job_id: str) -> None:
        """Tell the reaper that a job has ended, and need not be cancelled."""
        self._tell_reaper(f"-{job_id}")

    def cancel(self, job_id: str) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            _run([*self._cancel, job_id])

    def states(self) -> dict[str, JobState] | None:
        """Return the state of each of the user's jobs that has not ended, or None if the queue does not answer."""
        user = getpass.getuser()
        argv, state_column = {
            "slurm": (["squeue", "--noheader", "--all", "--user", user, "--format", "%i %t"], 1),
            "pbs": (["qstat", "-u", user], -2),
            "sge": (["qstat", "-u", user], 4),
        }[self._kind]
        try:
            answer = _run(argv)
            answer.check_returncode()
        except (OSError, subprocess.SubprocessError):
            return None
        # A job's line begins with its id, to which PBS appends the server's name.
        rows = [line.split() for line in answer.stdout.splitlines() if re.match(r" *\d", line)]
        codes = {re.split(r"\D", row[0])[0]: row[state_column] for row in rows if len(row) > max(state_column, 1)}
        return {job_id: state for job_id, code in codes.items() if (state := _job_state(self._kind, code))}

    def why_broken(self, job_id: str) -> str:
        """Return Grid Engine's reasons for a job's error state."""
        lines = _run(["qstat", "-j", job_id]).stdout.splitlines()
        return "\n".join(line for line in lines if line.startswith("error reason"))

    def close(self) -> None:
        """Close the reaper's input, and wait while it cancels the remaining jobs."""
        self._reaper.communicate(timeout=COMMAND_TIMEOUT_SECONDS + 5)
