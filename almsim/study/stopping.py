"""Stopping a cell once its rates are precise enough."""

import math
from collections.abc import Iterator

from almsim.schema.fields import PENDING
from almsim.schema.statistics import SHARES, TEST_KINDS
from almsim.store.manifest import Index
from almsim.store.reader import Store
from almsim.study.summary import CellReader


def checkpoints(cap: int) -> Iterator[int]:
    """100, 200, ..., growing by about a quarter. They are fixed, so no cluster can move a stopping point."""
    count = 100
    while count < cap:
        yield count
        count += max(100, count // 400 * 100)
    yield cap


def is_precise(store: Store, index: Index, count: int, precision: float) -> bool:
    """Whether the first `count` replications give every rejection rate and p-value to `precision`."""
    statistics = store.manifest.statistics.values()
    tests = [statistic for statistic in statistics if statistic.kind in TEST_KINDS]
    cell = CellReader(store, index, count)
    for statistic in tests or [statistic for statistic in statistics if statistic.kind in SHARES]:
        for _, hits in cell.samples(statistic, store.manifest.level):
            # Two hits and two misses are added, so that a run without hits does not look exact.
            rate = (hits.sum() + 2) / (len(hits) + 4)
            if len(hits) and math.sqrt(rate * (1 - rate) / len(hits)) > precision:
                return False
    return True


def next_count(store: Store, index: Index, cap: int, precision: float, reached: int = 0) -> int:
    """The first checkpoint from `reached` on that is precise enough or not yet complete."""
    for count in checkpoints(cap):
        if count >= reached and (
            (store.cell("status", index, count) == PENDING).any() or is_precise(store, index, count, precision)
        ):
            return count
    return cap
