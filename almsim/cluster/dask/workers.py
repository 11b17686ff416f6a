"""The workers of a Dask cluster as the driver sees them: where they come from, and how many have connected."""

import asyncio
import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from almsim.cluster.base import Executor
from almsim.errors import AlmsimWarning, ClusterError

# A function that shows the user a line of text.
Note = Callable[[str], None]
# A scheduler that leaves a question unanswered for this long is taken to be lost.
ANSWER_SECONDS = 120.0


class CannotStartError(ClusterError):
    """A local cluster cannot start. The message is a clause that says why."""

    def fall_back(self) -> Executor:
        """Tell the user, and return an executor that runs in this process."""
        message = f'Local workers cannot start: {self}. Running in this process instead, as with cluster="serial".'
        warnings.warn(message, AlmsimWarning, stacklevel=2)
        return Executor()


class JobCounts(NamedTuple):
    """How many of a run's jobs wait in a job queue, and how many are running."""

    queued: int
    running: int


class WorkerSource:
    """Whatever starts a cluster's workers. This base class does nothing, which suits a cluster that the user runs."""

    def wait_for_start(self, count_connected: Callable[[], int]) -> None:
        """Wait for workers that are about to connect. Raise CannotStartError if none of them will."""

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


def ask_scheduler(client: Any, question: Callable[[], Any]) -> Any:
    """Call a method of a Dask client, and return its answer. Left alone, it would wait for ever for a frozen one."""

    async def ask() -> Any:
        try:
            return await asyncio.wait_for(question(), ANSWER_SECONDS)  # In its own thread, a client is asynchronous.
        except TimeoutError:
            raise TimeoutError(f"it has not answered for {ANSWER_SECONDS:g} s.") from None

    with scheduler_errors():
        return client.sync(ask)


class WorkerMonitor:
    """Counts the connected workers, and tells the user through `note` what the run is waiting for.

    It raises ClusterError after `timeout` seconds without any worker. With None it waits for ever.
    """

    def __init__(
        self, threads_by_worker: Callable[[], dict[str, int]], source: WorkerSource, note: Note, timeout: float | None
    ) -> None:
        self._threads_by_worker = threads_by_worker
        self._source = source
        self._note = note
        self._timeout = math.inf if timeout is None else timeout
        self._threads = 0
        self._reported_state: tuple[int, JobCounts | None] | None = None
        self._counted_at = self._reported_at = -math.inf
        self._lacking_since: float | None = None  # since when there has been no worker

    def threads(self) -> int:
        """Return the workers' total number of threads. The scheduler is asked every 2 s, or sooner while it is 0."""
        now = time.monotonic()
        if now - self._counted_at > (2 if self._threads else 0.5):
            threads_by_worker = self._threads_by_worker()
            self._threads = sum(threads_by_worker.values())
            self._counted_at = now
            if self._threads:
                self._lacking_since = None
            elif self._lacking_since is None:
                self._lacking_since = now
            self._report(len(threads_by_worker), self._source.job_counts(), now)
        return self._threads

    def _report(self, workers: int, jobs: JobCounts | None, now: float) -> None:
        """Report a change at most every 5 s, and repeat once a minute that the run is still waiting.

        A cluster without a job queue is reported only after it has had no workers for 8 s.
        """
        text = f"{workers} {'worker' if workers == 1 else 'workers'} connected"
        if jobs is not None:
            text = f"{jobs.queued} {'job' if jobs.queued == 1 else 'jobs'} queued, {jobs.running} running, {text}"
        seconds_without_workers = 0.0 if self._lacking_since is None else now - self._lacking_since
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
