"""Keeping enough jobs in a queue to supply a run with workers.

Dask's adaptive scaling counts workers, so it cancels jobs that are merely waiting or busy, and does not replace one
that held several workers. Here jobs are counted, and one is cancelled only when it has retired or the run is over.
A job retires shortly before its walltime ends: its workers take no more work, and another job is submitted.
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

from almsim.cluster.dask.workers import JobCounts, WorkerSource
from almsim.cluster.jobqueue.job_scripts import job_cluster, job_settings, retirement_margin, walltime_seconds
from almsim.cluster.jobqueue.queue_commands import JobState, Queue
from almsim.cluster.settings import Cluster
from almsim.errors import ClusterError

# The run stops after this many jobs in a row were refused, or ended before any of their workers connected.
MAX_FAILED_STARTS = 3
# A job whose workers have all been gone for this long will not bring them back, and is cancelled.
MAX_DISCONNECTED_SECONDS = 120.0
# The run stops if it has had no worker, and no answer from the queue, for this long.
MAX_SILENT_SECONDS = 1800.0
# How much of a failed job's log the error shows.
LOG_LINES = 15


@dataclass
class _Job:
    """What is known of one submitted job. Its workers are called NAME-0, NAME-1 and so on."""

    name: str
    state: JobState = JobState.QUEUED
    started_at: float | None = None
    last_connected_at: float | None = None  # when one of its workers was last seen at the scheduler
    times_unlisted: int = 0  # how many of the queue's listings in a row have lacked it

    @property
    def seconds_running(self) -> float:
        return 0.0 if self.started_at is None else time.monotonic() - self.started_at


class JobManager(WorkerSource):
    """Submits, watches and replaces a run's jobs. It does so in a thread, since a queue's commands can be slow.

    `worker_names` lists the workers that are connected to the scheduler. `settings` are those of `job_settings`.
    """

    def __init__(
        self, queue: Queue, script: str, worker_names: Callable[[], list[str]], cluster: Cluster, settings: dict
    ) -> None:
        self._queue = queue
        self._script = script
        self._worker_names = worker_names
        self._settings = settings
        self._max_workers = cluster.workers or 1
        self._walltime = walltime_seconds(cluster.kind, settings.get("walltime"))
        self._margin = retirement_margin(self._walltime)
        self._jobs: dict[str, _Job] = {}  # by the queue's id
        self._job_names = (f"almsim{number}" for number in itertools.count())
        self._requested_workers = 1
        self._failed_starts = 0
        self._has_had_workers = False
        self._created_at = self._next_listing_at = self._next_submission_at = time.monotonic()
        self._last_news_at = self._created_at  # when a worker was last connected, or the queue answered
        self._error: Exception | None = None  # what stopped the thread
        self._first_submission = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._manage, daemon=True)

    def start(self) -> None:
        """Start the thread, and wait until the queue has accepted the first job."""
        self._thread.start()
        self._first_submission.wait()
        if self._error:
            raise self._error

    def stop(self) -> None:
        """Stop the thread. The jobs are cancelled afterwards, when the `Queue` is closed."""
        self._stopping.set()
        self._thread.join()

    def request(self, workers: int) -> None:
        self._requested_workers = max(1, min(workers, self._max_workers))

    def job_counts(self) -> JobCounts:
        if self._error:
            raise self._error
        states = [job.state for job in list(self._jobs.values())]
        return JobCounts(states.count(JobState.QUEUED), states.count(JobState.RUNNING))

    def _manage(self) -> None:
        """The thread's loop. An error ends it, and is kept for `start` or `job_counts` to raise."""
        try:
            while not self._stopping.is_set():
                self._update_jobs()
                self._submit_missing_jobs()
                self._first_submission.set()
                self._stopping.wait(0.5)
        except Exception as error:
            self._error = error if isinstance(error, ClusterError) else ClusterError(f"Cannot manage the jobs: {error}")
        finally:
            self._first_submission.set()

    def _submit_missing_jobs(self) -> None:
        """Submit jobs until those that have not retired will hold the requested number of workers."""
        needed = math.ceil(self._requested_workers / self._settings["processes"])
        active = sum(job.seconds_running < self._walltime - self._margin for job in self._jobs.values())
        for _ in range(needed - active):
            if self._stopping.is_set() or time.monotonic() < self._next_submission_at:
                return
            name = next(self._job_names)
            try:
                job_id = self._queue.submit(self._script.replace("dummy-name", name))  # dask-jobqueue's placeholder
                self._jobs[job_id] = _Job(name)
            except ClusterError:
                # Sites limit a user's jobs, and a queue may be down for a moment. So a refusal counts only if the run
                # has no job left, and stops the run at once only if no job has ever worked.
                if not self._jobs:
                    self._failed_starts += 1
                    if not self._has_had_workers or self._failed_starts >= MAX_FAILED_STARTS:
                        raise
                self._next_submission_at = time.monotonic() + 30

    def _update_jobs(self) -> None:
        """Note which jobs have workers, cancel those that are of no more use, and now and then list the queue."""
        now = time.monotonic()
        connected_jobs = {name.partition("-")[0] for name in self._worker_names()}
        for job_id, job in list(self._jobs.items()):
            if job.name in connected_jobs:
                if job.last_connected_at is None:
                    self._failed_starts = 0
                    self._has_had_workers = True
                job.state = JobState.RUNNING
                job.started_at = job.started_at or now
                job.last_connected_at = now
            seconds_disconnected = 0 if job.last_connected_at is None else now - job.last_connected_at
            # After they retire, workers have half of the margin to hand in their results.
            is_expiring = job.seconds_running > self._walltime - self._margin / 2
            if is_expiring or seconds_disconnected > MAX_DISCONNECTED_SECONDS:
                self._queue.cancel(job_id)
                self._remove_job(job_id)
        if self._jobs and now >= self._next_listing_at:
            # List every second at first, and every 20 s after ten minutes, to spare the site's queue.
            self._next_listing_at = now + min(max(1.0, (now - self._created_at) / 30), 20.0)
            if (states := self._queue.states()) is not None:
                self._last_news_at = now
                self._apply_listing(states, connected_jobs)
        if connected_jobs or not self._jobs:
            self._last_news_at = now
        elif now - self._last_news_at > MAX_SILENT_SECONDS:
            raise ClusterError(f"No worker is connected, and the queue has not answered for {MAX_SILENT_SECONDS:g} s.")

    def _apply_listing(self, states: dict[str, JobState], connected_jobs: set[str]) -> None:
        """Update each job from the queue's listing, and remove those that have left the queue."""
        for job_id, job in list(self._jobs.items()):
            job.times_unlisted = 0 if job_id in states or job.name in connected_jobs else job.times_unlisted + 1
            job.state = states.get(job_id, job.state)
            if job.state is JobState.BROKEN:
                raise ClusterError(f"The queue cannot start job {job_id}. {self._queue.why_broken(job_id)}")
            if job.state is JobState.QUEUED:  # It may have been requeued.
                job.started_at = job.last_connected_at = None
            elif job.started_at is None:
                job.started_at = time.monotonic()
            # One absence proves nothing: a listing can lag behind a submission, and a log behind its job.
            if job.times_unlisted > 1:
                self._queue.forget(job_id)
                self._remove_job(job_id)

    def _remove_job(self, job_id: str) -> None:
        """Remove a job that has ended. If none of its workers ever connected, decide whether that stops the run."""
        if self._jobs.pop(job_id).last_connected_at is not None:
            return
        log = self._log_tail(job_id)
        self._failed_starts += 1
        was_cancelled = not log or re.search(r"CANCELLED|PREEMPT|Terminated|SIGTERM", log)
        if self._failed_starts >= MAX_FAILED_STARTS or not (self._has_had_workers or was_cancelled):
            ending = f"The end of its log:\n{log}" if log else "It left no log in cluster.job.log_directory."
            raise ClusterError(f"Job {job_id} ended before any of its workers connected. {ending}")

    def _log_tail(self, job_id: str) -> str:
        """Return the last lines of a job's logs, such as almsim-17.err or almsim.o17, with its errors last."""
        folder = Path(self._settings["log_directory"])
        number = job_id.partition("@")[0]
        files = [path for path in folder.glob("*") if re.search(rf"(^|[-.oe]){number}(\D|$)", path.name)]
        lines = []
        for path in sorted(files, reverse=True):
            lines += path.read_bytes()[-20_000:].decode(errors="replace").splitlines()
        return "\n".join(line[:300] for line in lines[-LOG_LINES:]).strip()


def start_jobs(cluster: Cluster, stack: contextlib.ExitStack) -> tuple[Any, JobManager]:
    """Start a scheduler and submit the first job. Return dask-jobqueue's cluster and the jobs' manager.

    `stack` will cancel the jobs and stop the scheduler.
    """
    settings = job_settings(cluster)
    if "log_directory" not in settings:  # Compute nodes share the working folder with the driver, but not /tmp.
        settings["log_directory"] = Path(tempfile.mkdtemp(prefix="almsim-logs-", dir=".")).name
        stack.callback(shutil.rmtree, Path(settings["log_directory"]).resolve(), ignore_errors=True)
    dask_cluster = stack.enter_context(job_cluster(cluster, settings))
    queue = stack.enter_context(contextlib.closing(Queue(cluster.kind, dask_cluster.job_cls)))

    def worker_names() -> list[str]:
        return [str(worker.name) for worker in list(dask_cluster.scheduler.workers.values())]

    manager = JobManager(queue, dask_cluster.job_script(), worker_names, cluster, settings)
    stack.callback(manager.stop)
    manager.start()
    return dask_cluster, manager
