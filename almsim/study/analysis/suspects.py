"""Finding stored values of a user's experiment that cannot be what its statistics take them for.

This looks only at the store, so it also covers merged stores and those of older releases.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.schema.fields import DONE, SUSPECT
from almsim.schema.statistics import Statistic
from almsim.schema.values import is_continuous
from almsim.store.manifest import Index, Manifest
from almsim.study.analysis.cell_reader import CellReader

MIN_REPLICATIONS = 10  # With fewer, a pattern may be chance.
MAX_FIELD_SIZE = 64  # A field with more values in each replication is not searched for copies.
FALSE_ALARM_PROBABILITY = 1e-9
_COPIES_ADVICE = (
    "so the standard errors are too small. Draw all randomness from rng, and seed nothing yourself. "
    "If nothing is random, set runs_once"
)


def count_copies(values: Floats) -> int:
    """Return how many continuous values repeat an earlier one, if they do so too regularly to be chance.

    Ties alone prove nothing: the p-value of a rank test looks continuous, yet has few values. But a generator that
    starts again repeats its values in the same order, so that many ties lie the same distance apart.
    """
    numbers = np.flatnonzero(is_continuous(values))
    numbers = numbers[np.argsort(values[numbers], kind="stable")]
    distances = np.diff(numbers)[np.diff(values[numbers]) == 0]  # from each tie back to the last of its value
    if not len(distances):
        return 0
    observed = np.bincount(distances).max()
    # Among independent replications, at most this many ties are expected at any one distance.
    expected = np.unique(values[numbers], return_counts=True)[1].max()
    log_probability = observed * (1 + math.log(expected / observed)) + math.log(len(values))  # by Chernoff's bound
    return len(distances) if log_probability < math.log(FALSE_ALARM_PROBABILITY) else 0


def _misfits(statistic: Statistic, values: Floats, errors: Any) -> tuple[Any, str]:
    """Flag the values that make no sense for a statistic, and say what is wrong with them."""
    is_flag = (values == 0) | (values == 1)
    if statistic.kind in ("rejection", "size_adjusted_power"):
        only_flags = is_flag[~np.isnan(values)].all() and is_flag.sum() >= MIN_REPLICATIONS and (values == 1).any()
        is_decision = is_flag & (only_flags and (values == 0).any())
        text = (
            f"a value of {statistic.of} that is no p-value: outside 0 to 1, or a decision, which needs Statistic.share"
        )
        return (values < -1e-9) | (values > 1 + 1e-9) | is_decision, text
    if statistic.kind == "share":
        return ~is_flag & ~np.isnan(values), f"a value of {statistic.of} other than 0 or 1, so its share is only a mean"
    if statistic.kind == "interval_coverage":
        return values > errors, f"{statistic.of} above {statistic.error}, so that the interval covers nothing"
    if errors is not None:
        return errors < 0, f"a negative standard error in {statistic.error}"
    return False, ""


class Suspects:
    """Counts each cell's suspect replications, for the summary's variables that report them."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._counts: dict[tuple[str, str], Any] = defaultdict(lambda: np.zeros_like(manifest.requested))
        fields = [name for name, spec in manifest.fields.items() if not spec.per_cell]
        self._searched = [name for name in fields if math.prod(manifest.shapes[name]) <= MAX_FIELD_SIZE]
        self._ignored_rng = any(run.get("ignored_rng") for run in manifest.runs)

    def add_cell(self, index: Index, cell: CellReader) -> None:
        if not self._manifest.built_in:
            for name, text, count in (*self._copies(cell), *self._misfits(cell)):
                if count:
                    self._counts[name, text][index] = count

    def variables(self) -> dict[str, Any]:
        """Return a variable for each finding. Its long name says what the replications have."""
        axes = self._manifest.axes
        return {SUSPECT + name: (axes, counts, {"long_name": text}) for (name, text), counts in self._counts.items()}

    def _copies(self, cell: CellReader) -> Iterator[tuple[str, str, int]]:
        done = int(np.count_nonzero(cell.status == DONE))
        if done < MIN_REPLICATIONS:
            return
        for name in self._searched:
            columns = cell.values(name).reshape(done, -1).T
            count = max(map(count_copies, columns), default=0)
            # A field may well be constant. It is suspect only in a study that has made no use of `rng` at all.
            if self._ignored_rng and is_continuous(columns[:, 0]).any() and self._is_constant(cell):
                count = done - 1
            yield f"copies_{name}", f"the very same {name} as an earlier one, {_COPIES_ADVICE}", count

    def _is_constant(self, cell: CellReader) -> bool:
        """Decide whether all of a cell's replications are equal in every field that can be repeated."""
        unrepeatable = {name for run in self._manifest.runs for name in run.get("unrepeatable", ())}
        fields = [cell.values(name) for name in self._searched if name not in unrepeatable]
        return bool(fields) and all(np.array_equal(values[1:], values[:-1], equal_nan=True) for values in fields)

    def _misfits(self, cell: CellReader) -> Iterator[tuple[str, str, int]]:
        for name, statistic in self._manifest.statistics.items():
            if statistic.error or statistic.kind in ("rejection", "size_adjusted_power", "share"):
                is_misfit, text = np.False_, ""
                for element in np.ndindex(cell.values(statistic.of).shape[1:]):
                    values, _, errors = cell.inputs(statistic, element)
                    flags, text = _misfits(statistic, values, errors)
                    is_misfit = is_misfit | flags
                yield f"values_{name}", text, int(np.sum(is_misfit))
