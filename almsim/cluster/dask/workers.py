"""The workers of a Dask cluster as the driver sees them: where they come from, and how many have connected."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from almsim.errors import ClusterError

# A function that shows the user a line of text.
Note = Callable[[str], None]


class JobCounts(NamedTuple):
    """How many of a run's jobs wait in a job queue, and how many are running."""

    queued: int
    running: int


class WorkerSource:
    """Whatever starts a cluster's workers. This base class does nothing, which suits a cluster that the user runs."""

    def request(self, workers: int) -> None:
        """Ask for this many workers."""

    def job_counts(self) -> JobCounts | None:
        """Count the jobs, or return None if there is no job queue. Raise ClusterError if no job can ever work."""
        return None


@contextlib.contextmanager
def scheduler_errors() -> Iterator[None]:
    """Turn any error of a call to the scheduler into a ClusterError."""
    try:
        yield
    except Exception as error:
        raise ClusterError(f"Lost the connection to the scheduler: {error}") from error


class WorkerMonitor:
    """Counts the connected workers, and tells the user through `note` what the run is waiting for.

    It raises ClusterError after `timeout` seconds without any worker. With None it waits for ever.
    """

    def __init__(self, client: Any, source: WorkerSource, note: Note, timeout: float | None) -> None:
        self._client = client
        self._source = source
        self._note = note
        self._timeout = math.inf if timeout is None else timeout
        self._threads = 0
        self._reported_state: tuple[int, JobCounts | None] | None = None
        self._counted_at = self._reported_at = -math.inf
        self._had_workers_at = time.monotonic()

    def threads(self) -> int:
        """Return the workers' total number of threads. The scheduler is asked every 2 s, or sooner while it is 0."""
        now = time.monotonic()
        if now - self._counted_at > (2 if self._threads else 0.5):
            with scheduler_errors():
                threads_by_worker = self._client.nthreads()
            self._threads = sum(threads_by_worker.values())
            self._counted_at = now
            if self._threads:
                self._had_workers_at = now
            self._report(len(threads_by_worker), self._source.job_counts(), now)
        return self._threads

    def _report(self, workers: int, jobs: JobCounts | None, now: float) -> None:
        """Report a change at most every 5 s, and repeat once a minute that the run is still waiting.

        A cluster without a job queue is reported only after it has had no workers for 8 s.
        """
        text = f"{workers} {'worker' if workers == 1 else 'workers'} connected"
        if jobs is not None:
            text = f"{jobs.queued} {'job' if jobs.queued == 1 else 'jobs'} queued, {jobs.running} running, {text}"
        seconds_without_workers = now - self._had_workers_at
        if seconds_without_workers > self._timeout:
            raise ClusterError(f"The scheduler has had no workers for {self._timeout:g} s (cluster.timeout): {text}.")
        if jobs is None and seconds_without_workers <= 8:
            return
        has_changed = (workers, jobs) != self._reported_state
        seconds_silent = now - self._reported_at
        if (has_changed and seconds_silent > 5) or (not workers and seconds_silent > 60):
            self._reported_state = (workers, jobs)
            self._reported_at = now
            self._note(f"{'Working' if workers else 'Waiting'}: {text}.")
