"""Cancels a run's jobs when the run ends, however it ends. It is a script of its own, so it outlives a SIGKILL.

It reads a line +ID for each job submitted and -ID for each that has gone, until its input closes. Its arguments
are the queue's command to cancel jobs.
"""

import subprocess
import sys

if __name__ == "__main__":
    jobs = set()
    for line in sys.stdin:
        if line.startswith("+"):
            jobs.add(line[1:].strip())
        else:
            jobs.discard(line[1:].strip())
    if jobs:
        subprocess.run([*sys.argv[1:], *sorted(jobs)], capture_output=True, timeout=120)
