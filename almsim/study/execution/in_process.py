"""Whether work stays in the driver, because it would be over before a local cluster was of use."""

import time
from collections.abc import Callable

from almsim.study.execution.work_queue import WorkQueue

# No replication is so quick that more than this many are small work.
MAX_REPLICATIONS = 2000
# Workers take about half of this to start.
WORTH_A_CLUSTER_SECONDS = 6.0


class InProcessPolicy:
    """Where work runs changes no result. Once it has left the driver, it does not come back."""

    def __init__(self, is_allowed: bool = False, warm_up: Callable[[], None] = lambda: None) -> None:
        self._is_allowed, self._warm_up = is_allowed, warm_up
        self._began: float | None = None

    def suits(self, replications: int) -> bool:
        return self._is_allowed and replications <= MAX_REPLICATIONS

    def begin(self) -> None:
        """Loading code must not count as the cost of a replication."""
        if self._began is None:
            self._warm_up()
            self._began = time.monotonic()

    def end(self) -> None:
        self._is_allowed = False

    def goes_on(self, backlog: WorkQueue) -> bool:
        if backlog.recent_cost is None or backlog.count < 2:
            return True
        spent = time.monotonic() - (self._began or 0)
        return backlog.count * backlog.recent_cost < WORTH_A_CLUSTER_SECONDS and spent < 2 * WORTH_A_CLUSTER_SECONDS
