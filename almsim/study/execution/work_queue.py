"""The replications that are still to run, and how many of them make a batch."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from almsim.store.manifest import Index
from almsim.study.plan import PlannedCell

Numbers = NDArray[np.int64]
# A batch lasts a second, or longer if the driver would otherwise be asked for too many a second.
BATCH_SECONDS, LONGEST_BATCH_SECONDS = 1.0, 60.0
SECONDS_A_SLOT, MIN_SECONDS_A_SLOT = 0.02, 0.005
MAX_PIECES, FIRST_BATCH = 512, 256


@dataclass(eq=False)
class Missing:
    """Replications that a cell lacks. `losses` counts the workers that died while they held them."""

    cell: PlannedCell
    index: Index
    numbers: Numbers | range
    losses: int = 0


def batch_seconds(slots: int) -> float:
    return min(max(BATCH_SECONDS, SECONDS_A_SLOT * slots), LONGEST_BATCH_SECONDS)


class WorkQueue:
    """`largest` is the most replications that a batch may hold; `size` is the user's batch_size, if any."""

    def __init__(self, missing: Iterable[Missing], largest: int, size: int | None) -> None:
        self._waiting, self._largest, self._size = deque(missing), largest, size
        self.count = sum(len(entry.numbers) for entry in self._waiting)
        self._cost_of: dict[Index, float] = {}
        self.recent_cost: float | None = None

    def learn(self, index: Index, seconds_each: float) -> None:
        self._cost_of[index] = self.recent_cost = max(seconds_each, 1e-7)

    def cost(self, index: Index) -> float | None:
        return self._cost_of.get(index, self.recent_cost)

    def waiting(self) -> list[Missing]:
        return list(self._waiting)

    def put_back(self, entry: Missing) -> None:
        self._waiting.appendleft(entry)
        self.count += len(entry.numbers)

    def _cut(self, size: int) -> Missing:
        entry = self._waiting[0]
        numbers, entry.numbers = entry.numbers[:size], entry.numbers[size:]
        if not len(entry.numbers):
            self._waiting.popleft()
        self.count -= len(numbers)
        as_array = np.arange(numbers.start, numbers.stop, numbers.step) if isinstance(numbers, range) else numbers
        return replace(entry, numbers=as_array)

    def take(self, slots: int) -> list[Missing]:
        if self._size:
            return [self._cut(self._size)]
        fair_share = self.count // (2 * slots)
        if self.recent_cost is None:  # If it proves slow, it is cut short and the rest comes back.
            return [self._cut(max(1, min(fair_share // 4, FIRST_BATCH, self._largest)))]
        # Batches shrink towards the end, so that workers finish together.
        target = batch_seconds(slots)
        shortest = min(max(target / 16, MIN_SECONDS_A_SLOT * slots), target)
        seconds, room = min(target, max(fair_share * self.recent_cost, shortest)), self._largest
        taken: list[Missing] = []
        while self._waiting and room and len(taken) < MAX_PIECES:
            cost = self.cost(self._waiting[0].index) or self.recent_cost
            if taken and cost > seconds:
                break
            taken.append(self._cut(max(1, min(int(seconds / cost), room))))
            seconds, room = seconds - cost * len(taken[-1].numbers), room - len(taken[-1].numbers)
        return taken
