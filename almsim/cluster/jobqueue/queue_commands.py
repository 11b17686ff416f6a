"""Submitting, listing and cancelling jobs, by running the queue's own commands."""

import contextlib
import getpass
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any

from almsim.cluster.processes import start_python
from almsim.errors import ClusterError

COMMAND_TIMEOUT_SECONDS = 120


class JobState(Enum):
    """The state of a job that has not ended."""

    QUEUED = auto()
    RUNNING = auto()
    BROKEN = auto()  # It will never start: Grid Engine's error state, or a request beyond SLURM's limits.


# What the state codes in each queue's listing mean. The first pattern that matches decides. None, or no match, means
# that the job has ended or is ending. Grid Engine combines letters, as in "Eqw" or "dr".
_STATE_PATTERNS: dict[str, dict[str, JobState | None]] = {
    "slurm": {"PD|CF|RQ|RH|RF": JobState.QUEUED, "R|S|ST": JobState.RUNNING},
    "pbs": {"C|F|E|X": None, "R|S|U": JobState.RUNNING, ".*": JobState.QUEUED},
    "sge": {".*E.*": JobState.BROKEN, ".*d.*": None, ".*q.*": JobState.QUEUED, ".*": JobState.RUNNING},
}


# SLURM accepts some jobs that can never start, and leaves them pending for one of these reasons.
_HOPELESS_REASONS = r"PartitionTimeLimit|DependencyNeverSatisfied|(QOS|Assoc)Max\w+PerJob(Limit)?"


def _environment() -> dict[str, str]:
    """Return the environment without the user's defaults for squeue and scancel, which would hide jobs from them."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}


def _cluster_options(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _cancel_arguments(job_id: str) -> list[str]:
    number, _, cluster = job_id.partition("@")
    return [*_cluster_options(cluster), number]


def _run(argv: list[str]) -> subprocess.CompletedProcess[str]:
    """Run one of the queue's commands.

    It has a session of its own, so that Ctrl-C cannot stop it after it has submitted a job but before it has said so.
    """
    options: dict[str, Any] = {"capture_output": True, "text": True, "errors": "replace", "start_new_session": True}
    options |= {"stdin": subprocess.DEVNULL, "env": _environment()}
    return subprocess.run(argv, timeout=COMMAND_TIMEOUT_SECONDS, **options)


def _job_rows(argv: list[str]) -> list[list[str]]:
    """Run a command that lists jobs, and return the words of each job's line, which begins with its number."""
    answer = _run(argv)
    answer.check_returncode()
    rows = [line.split() for line in answer.stdout.splitlines() if re.match(r" *\d", line)]
    return [row for row in rows if len(row) > 1]


def _job_state(kind: str, code: str) -> JobState | None:
    """Translate the state code in a queue's listing. Return None for a job that has ended or is ending."""
    return next((state for pattern, state in _STATE_PATTERNS[kind].items() if re.fullmatch(pattern, code)), None)


class Queue:
    """A site's job queue. `job_class` is dask-jobqueue's, which knows the commands to submit and to cancel.

    It starts reaper.py and tells it of every job, so that the jobs are cancelled even if this process is killed.
    A job's id is its number, or NUMBER@CLUSTER if SLURM says that it went to one of several clusters.
    """

    def __init__(self, kind: str, job_class: Any) -> None:
        self._kind = kind
        self._id_pattern = job_class.job_id_regexp
        self._submit = shlex.split(job_class.submit_command)
        self._cancel = shlex.split(job_class.cancel_command)
        if shutil.which(self._submit[0]) is None:
            raise ClusterError(f"There is no {self._submit[0]} command here: run on a node that can submit jobs.")
        self._clusters: set[str] = set()  # those that have had a job; "" is the default one
        self._reasons: dict[str, str] = {}  # why SLURM cannot start a job
        reaper = ["-I", "-S", str(Path(__file__).with_name("reaper.py")), *self._cancel]
        silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._reaper = start_python(*reaper, stdin=subprocess.PIPE, text=True, env=_environment(), **silent)

    def _tell_reaper(self, sign: str, job_id: str) -> None:
        print(sign + " ".join(_cancel_arguments(job_id)), file=self._reaper.stdin, flush=True)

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
        # sbatch prints "Submitted batch job 17 on cluster other", or with --parsable "17;other".
        named = re.match(r"(?: on cluster |;)(\S+)", answer.stdout[match.end() :]) if self._kind == "slurm" else None
        job_id = f"{match['job_id']}@{named[1]}" if named else match["job_id"]
        self._clusters.add(named[1] if named else "")
        self._tell_reaper("+", job_id)
        return job_id

    def forget(self, job_id: str) -> None:
        """Tell the reaper that a job has ended, and need not be cancelled."""
        self._tell_reaper("-", job_id)

    def cancel(self, job_id: str) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            _run([*self._cancel, *_cancel_arguments(job_id)])

    def states(self) -> dict[str, JobState] | None:
        """Return the state of each of the user's jobs that has not ended, or None if the queue does not answer."""
        try:
            if self._kind == "slurm":
                return {job_id: state for name in self._clusters or [""] for job_id, state in self._slurm_states(name)}
            rows = _job_rows(["qstat", "-u", getpass.getuser()])
        except (OSError, subprocess.SubprocessError):
            return None
        state_column = -2 if self._kind == "pbs" else 4
        # PBS appends the server's name to an id.
        codes = {re.split(r"\D", row[0])[0]: row[state_column] for row in rows if len(row) > state_column}
        return {job_id: state for job_id, code in codes.items() if (state := _job_state(self._kind, code))}

    def _slurm_states(self, cluster: str) -> Iterator[tuple[str, JobState]]:
        """Yield the id and the state of each of the user's jobs on one cluster."""
        squeue = ["squeue", *_cluster_options(cluster), "--noheader", "--all", "--user", getpass.getuser()]
        for number, code, *details in _job_rows([*squeue, "--format", "%i %t %P %r"]):
            job_id = f"{number}@{cluster}" if cluster else number
            # With several partitions the reason is that of one, and the job may yet start in another.
            if code == "PD" and re.fullmatch(rf"[^,]+ ({_HOPELESS_REASONS})", " ".join(details)):
                self._reasons[job_id] = details[-1]
                yield job_id, JobState.BROKEN
            elif state := _job_state("slurm", code):
                yield job_id, state

    def why_broken(self, job_id: str) -> str:
        """Return the queue's reasons why a job will never start."""
        if self._kind == "slurm":
            return f"SLURM's reason is {self._reasons[job_id]}. Check cluster.job.walltime and the other requests."
        lines = _run(["qstat", "-j", job_id]).stdout.splitlines()
        return "\n".join(line for line in lines if line.startswith("error reason"))

    def close(self) -> None:
        """Close the reaper's input, and wait while it cancels the remaining jobs."""
        self._reaper.communicate(timeout=COMMAND_TIMEOUT_SECONDS + 5)
