"""Cancels a run's jobs when the run ends, however it ends. It is a script of its own, so it outlives a SIGKILL.

It reads a line +ID for each job submitted and -ID for each that has gone, until its input closes. Its arguments
are the queue's command to cancel jobs. An option that the command needs for a job stands before its ID.
"""

import contextlib
import subprocess
import sys

if __name__ == "__main__":
    jobs = set()
    for line in sys.stdin:
        if line.startswith("+"):
            jobs.add(line[1:].strip())
        else:
            jobs.discard(line[1:].strip())
    ids_by_option: dict[str, list[str]] = {}
    for job in sorted(jobs):
        option, _, job_id = job.rpartition(" ")
        ids_by_option.setdefault(option, []).append(job_id)
    for option, ids in ids_by_option.items():
        with contextlib.suppress(subprocess.TimeoutExpired):
            subprocess.run([*sys.argv[1:], *option.split(), *ids], capture_output=True, timeout=120)
