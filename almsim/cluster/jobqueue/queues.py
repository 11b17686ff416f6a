"""Keeping a queue's jobs at work for a run.

Dask's adaptive scaling counts workers, so it cancels jobs that are merely waiting or busy, and does not replace one
that held several workers. Here jobs are counted, and one is cancelled only when it has retired or the run is over.
"""

import contextlib
import itertools
import math
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from almsim.cluster.jobqueue.job_scripts import job_cluster, job_settings, retirement_margin, walltime_seconds
from almsim.cluster.jobqueue.queue_commands import BROKEN, QUEUED, RUNNING, Queue
from almsim.cluster.settings import Cluster
from almsim.errors import ClusterError

MAX_FALSE_STARTS = 3
# A job whose workers have all been gone for this long will not bring them back.
DESERTED_SECONDS = 120.0
LOG_LINES = 15


@dataclass
class _Job:
    name: str
    state: str = QUEUED
    started: float | None = None
    last_worked: float | None = None
    times_unlisted: int = 0

    @property
    def age(self) -> float:
        return 0.0 if self.started is None else time.monotonic() - self.started


class Jobs:
    """A thread submits and watches, since a queue's commands can be slow. `workers` gives those connected, by name."""

    def __init__(
        self, queue: Queue, script: str, workers: Callable[[], list[str]], cluster: Cluster, job: dict[str, Any]
    ) -> None:
        self._queue, self._script, self._workers = queue, script, workers
        self._most, self._per_job, self._logs = cluster.workers or 1, job["processes"], Path(job["log_directory"])
        self._walltime = walltime_seconds(cluster.kind, job.get("walltime"))
        self._margin = retirement_margin(self._walltime)
        self._jobs: dict[str, _Job] = {}
        self._names = (f"almsim{number}" for number in itertools.count())
        self._wanted, self._false_starts, self._has_worked = 1, 0, False
        self._began = self._next_listing = self._next_submission = time.monotonic()
        self._error: Exception | None = None
        self._submitted, self._ending = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def start(self) -> None:
        """Returns once the first job is accepted."""
        self._thread.start()
        self._submitted.wait()
        self.check()

    def stop(self) -> None:
        self._ending.set()
        self._thread.join()

    def want(self, workers: int) -> None:
        self._wanted = max(1, min(workers, self._most))

    def check(self) -> str:
        if self._error:
            raise self._error
        states = [job.state for job in list(self._jobs.values())]
        queued = states.count(QUEUED)
        return f"{queued} job{'s' * (queued != 1)} queued, {states.count(RUNNING)} running, "

    def _serve(self) -> None:
        try:
            while not self._ending.is_set():
                self._follow()
                self._top_up()
                self._submitted.set()
                self._ending.wait(0.5)
        except Exception as error:
            self._error = error if isinstance(error, ClusterError) else ClusterError(f"Cannot manage the jobs: {error}")
        finally:
            self._submitted.set()

    def _top_up(self) -> None:
        useful = sum(job.age < self._walltime - self._margin for job in self._jobs.values())
        for _ in range(math.ceil(self._wanted / self._per_job) - useful):
            if self._ending.is_set() or time.monotonic() < self._next_submission:
                return
            name = next(self._names)
            try:
                self._jobs[self._queue.submit(self._script.replace("dummy-name", name))] = _Job(name)
            except ClusterError:
                if not self._jobs and not self._has_worked:
                    raise
                # Sites limit the jobs of a user, and a queue may be down for a moment.
                self._false_starts += not self._jobs
                if self._false_starts >= MAX_FALSE_STARTS:
                    raise
                self._next_submission = time.monotonic() + 30

    def _follow(self) -> None:
        now, connected = time.monotonic(), {name.partition("-")[0] for name in self._workers()}
        for number, job in list(self._jobs.items()):
            if job.name in connected:
                if job.last_worked is None:
                    self._false_starts, self._has_worked = 0, True
                job.state, job.started, job.last_worked = RUNNING, job.started or now, now
            is_deserted = job.last_worked is not None and now - job.last_worked > DESERTED_SECONDS
            if is_deserted or job.age > self._walltime - self._margin / 2:
                self._queue.cancel(number)
                self._ended(number)
        if self._jobs and now >= self._next_listing:
            self._next_listing = now + min(max(1.0, (now - self._began) / 30), 20.0)
            if (states := self._queue.states()) is not None:
                self._take_in(states, connected)

    def _take_in(self, states: dict[str, str], connected: set[str]) -> None:
        for number, job in list(self._jobs.items()):
            job.times_unlisted = 0 if number in states or job.name in connected else job.times_unlisted + 1
            job.state = states.get(number, job.state)
            if job.state == BROKEN:
                raise ClusterError(f"The queue cannot start job {number}. {self._queue.why_broken(number)}")
            if job.state == QUEUED:  # It may have been requeued.
                job.started = job.last_worked = None
            elif job.started is None:
                job.started = time.monotonic()
            if job.times_unlisted > 1:  # A listing can lag behind a submission, and a log behind its job.
                self._queue.forget(number)
                self._ended(number)

    def _ended(self, number: str) -> None:
        if self._jobs.pop(number).last_worked is not None:
            return
        log = self._log_of(number)
        self._false_starts += 1
        was_cancelled = not log or re.search(r"CANCELLED|PREEMPT|Terminated|SIGTERM", log)
        if self._false_starts >= MAX_FALSE_STARTS or not (self._has_worked or was_cancelled):
            ending = f"The end of its log:\n{log}" if log else "It left no log in cluster.job.log_directory."
            raise ClusterError(f"Job {number} ended before any of its workers connected. {ending}")

    def _log_of(self, number: str) -> str:
        own = re.compile(rf"(^|[-.oe]){number}(\D|$)")
        files = sorted((path for path in self._logs.glob("*") if own.search(path.name)), reverse=True)  # errors last
        lines = [line for path in files for line in path.read_bytes()[-20_000:].decode(errors="replace").splitlines()]
        return "\n".join(line[:300] for line in lines[-LOG_LINES:]).strip()


def start_jobs(cluster: Cluster, stack: contextlib.ExitStack) -> tuple[Any, Jobs]:
    """The scheduler, and its jobs, of which the first is in the queue."""
    job = job_settings(cluster)
    if "log_directory" not in job:  # Compute nodes share this folder, and not /tmp.
        job["log_directory"] = Path(tempfile.mkdtemp(prefix="almsim-logs-", dir=".")).name
        stack.callback(shutil.rmtree, Path(job["log_directory"]).resolve(), ignore_errors=True)
    scheduler = stack.enter_context(job_cluster(cluster, job))
    queue = stack.enter_context(contextlib.closing(Queue(cluster.kind, scheduler.job_cls)))

    def workers() -> list[str]:
        return [str(worker.name) for worker in list(scheduler.scheduler.workers.values())]

    jobs = Jobs(queue, scheduler.job_script(), workers, cluster, job)
    stack.callback(jobs.stop)
    jobs.start()
    return scheduler, jobs
