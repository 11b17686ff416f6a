"""Deciding whether a small job runs in the driver's own process, because a local cluster would only delay it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from almsim.study.execution.work_queue import WorkQueue

# No replication is so quick that a job with more than this many is small.
MAX_REPLICATIONS = 2000
# A job that takes longer than this is worth a cluster, whose workers take about half as long to start.
WORTH_A_CLUSTER_SECONDS = 6.0


@dataclass
class InProcessPolicy:
    """Decides whether a small job runs in this process. After a cluster has started, it never does.

    The choice affects only the speed: a replication gives the same result wherever it runs.
    """

    is_allowed: bool = False  # set to False when a cluster starts
    warm_up: Callable[[], None] = lambda: None
    _began: float = 0.0

    def accepts(self, replications: int) -> bool:
        """Decide whether a job of this size begins in this process."""
        return self.is_allowed and replications <= MAX_REPLICATIONS

    def start_clock(self) -> None:
        """Start timing, unless that is done already. Code is loaded first, so that it does not count as work."""
        if not self._began:
            self.warm_up()
            self._began = time.monotonic()

    def should_continue(self, queue: WorkQueue) -> bool:
        """Decide from the measured cost whether the rest of the job stays here, or moves to a cluster."""
        if queue.recent_cost is None or queue.count < 2:
            return True
        seconds_left = queue.count * queue.recent_cost
        return seconds_left < WORTH_A_CLUSTER_SECONDS and time.monotonic() - self._began < 2 * WORTH_A_CLUSTER_SECONDS
