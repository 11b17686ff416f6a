"""Checking that the present code and inputs still give a store's results, before anything is added to it.

No reading of the code can show that: a file, an environment variable or a library may have changed. So the check
compares what `prepare` returns with the store's record, and computes a few stored replications of each cell again.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.cluster.base import limit_to_one_thread
from almsim.errors import AlmsimError, first_few
from almsim.schema.fields import DONE, without_padding
from almsim.schema.labels import cell_text
from almsim.schema.values import ROUNDING, is_continuous
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.reader import Store
from almsim.study.digests import cell_key, differing, digests, recorded_digests
from almsim.study.execution.isolation import end_child, run_task
from almsim.study.execution.streams import stream_key
from almsim.study.execution.worker import MAX_REPEAT_SECONDS, Batch, Outcome, Piece
from almsim.study.experiment import Cell, is_built_in
from almsim.study.maintenance.corrections import SAME_OPTIMUM
from almsim.study.own_models import own_cells
from almsim.study.plan import Plan, per_cell_values, prepare_cell
from almsim.study.rounding import is_close

# The check may take this fraction of the time that the stored replications took, within these bounds.
TIME_FRACTION = 0.02
MIN_SECONDS, MAX_SECONDS = 5.0, 60.0
BUILT_IN_SECONDS = 1.0
# The replications of a cell that are computed again in each pass over the cells. Discrete results can agree by chance,
# so only they get the last pass.
PASSES = (slice(0, 1), slice(1, 3), slice(3, 30))


class SpotCheck:
    """Compares a store with a plan's code. `run` says what differs, and `unchecked` then says what it could not see.

    With `isolated`, replications run in a child process, so that they can neither crash nor change this one.
    """

    def __init__(self, store: Store, plan: Plan, isolated: bool) -> None:
        self._store = store
        self._manifest = manifest = store.manifest
        self._study = plan.study
        self._isolated = isolated
        self._is_built_in = is_built_in(plan.study.experiment)
        self._dimensions = plan.dimensions | manifest.dimensions
        self._digests = recorded_digests(manifest)
        self._prepared: dict[Index, Cell] = {}
        fixed = {name: labels[0] for name, labels in manifest.settings.items() if name not in manifest.axes}
        for cell in plan.cells:
            if fixed.items() <= cell.settings.items() and manifest.holds(cell.settings):
                self._prepared[manifest.index(cell.settings)] = cell.prepared
        # The plan's own cells come first, since new replications will join theirs. A user's other cells count too,
        # because tables set them beside the new ones.
        others = [] if self._is_built_in else manifest.cells()
        cells = dict.fromkeys([*self._prepared, *others])
        # In a built-in experiment with a user's models, it is these that may have changed.
        if (own := own_cells(manifest, plan.study.experiment)) is not None:
            cells = {index: None for index in cells if index in own}
        self._cells = [index for index in cells if store.stored_length(index) and index not in manifest.wrong]
        self._recomputed: Counter[Index] = Counter()
        self._gross_differences: Counter[str] = Counter()
        self._has_continuous_results = False
        self._deadline = math.inf
        self._obstacle = "it would take too long"
        # The fields that cannot be compared, because their randomness does not come from the replication's stream.
        self.unrepeatable: set[str] = {name for run in manifest.runs for name in run.get("unrepeatable", ())}

    def run(self) -> str:
        """Return a clause on the first difference that is found, or "" if there is none."""
        if self._is_built_in and self._study.experiment.runs_once:  # Its cells are slow, and are never pooled.
            self._cells = []
        try:
            return next(self._differences(), "")
        finally:
            end_child()

    @property
    def unchecked(self) -> str:
        """A sentence on the stored results of a user's code that were not compared, or "" if there are none."""
        count = len(self._cells) - len(self._recomputed)
        if self._is_built_in or not (count or self.unrepeatable):
            return ""
        if count:
            subject = f"{count:,} of {len(self._cells):,} stored cells"
            return f"Not checked against the present code and inputs: {subject}, because {self._obstacle}."
        subject = f"the stored {first_few(sorted(self.unrepeatable), 5)}"
        return f"Not checked against the present code and inputs: {subject}, which cannot be computed again."

    def _differences(self) -> Iterator[str]:
        stored_seconds = sum(run.get("worker_seconds", 0.0) for run in self._manifest.runs)
        seconds_each = stored_seconds / max(sum(run["computed"] for run in self._manifest.runs), 1)
        budget = (
            BUILT_IN_SECONDS if self._is_built_in else np.clip(TIME_FRACTION * stored_seconds, MIN_SECONDS, MAX_SECONDS)
        )
        # The inputs of recorded cells are compared first. That is quick, and does not depend on the budget.
        for index in self._cells if self._digests else ():
            if index in self._prepared and cell_key(self._manifest.settings_at(index)) in self._digests:
                yield from self._changed_inputs(index)
        for part, index in itertools.product(PASSES, self._in_spread_order()):
            if time.monotonic() > self._deadline or (part is PASSES[-1] and self._has_continuous_results):
                break
            try:
                if part is PASSES[0]:
                    yield from self._changed_inputs(index)
                if seconds_each < (budget if self._recomputed else MAX_REPEAT_SECONDS):
                    yield from self._changed_results(index, self._choose_numbers(index)[part])
            except AlmsimError as error:  # If the run needs this cell, it will meet the error itself.
                self._obstacle = f"of an error ({str(error).rstrip('.')})"
            # The clock starts after the first cell, which also loads code.
            self._deadline = min(self._deadline, time.monotonic() + budget)
        # An optimiser may end elsewhere on another machine. So a built-in experiment has changed only if most do.
        for name, count in self._gross_differences.most_common(1):
            if count >= 3 and 2 * count > self._recomputed.total():
                yield f"{name} differs in {count} of {self._recomputed.total()} replications that were computed again"

    def _in_spread_order(self) -> list[Index]:
        """Return the cells, the plan's first, shuffled so that a check which is cut short still spans the grid."""
        shuffled = [self._cells[position] for position in np.random.default_rng(0).permutation(len(self._cells))]
        return sorted(shuffled, key=lambda index: index not in self._prepared)

    def _name(self, index: Index) -> str:
        return cell_text(self._manifest.settings_at(index), self._manifest.axes) or "the one cell"

    def _changed_inputs(self, index: Index) -> Iterator[str]:
        """Compare what a user's `prepare` returns for a cell with its stored per-cell fields and digests."""
        experiment = self._study.experiment
        settings = self._manifest.settings_at(index)
        key = cell_key(settings)
        if index not in self._prepared:
            sources = self._store.sources(self._study.sources)
            self._prepared[index] = prepare_cell(experiment, settings, sources, self._study.seed)
        if self._is_built_in or not len(self._choose_numbers(index)):
            return
        cell = self._prepared[index]
        names = differing(self._digests[key], digests(cell)) if key in self._digests else []
        for name, value in per_cell_values(experiment, cell, self._dimensions).items():
            if not np.allclose(without_padding(self._store.cell(name, index), value), value, **ROUNDING):
                names.append(name)
        if names:
            yield f"prepare() now returns another {names[0]} for {self._name(index)}"

    def _choose_numbers(self, index: Index) -> NDArray[np.int64]:
        """Return finished replications of a cell that no correction has changed: the last, the first, then others."""
        settings = self._manifest.settings_at(index)
        since = max((each.numerics for each in self._study.corrections if each.touches(settings)), default=1)
        is_current = self._store.cell(NUMERICS_VARIABLE, index) >= since
        numbers = np.flatnonzero((self._store.cell("status", index) == DONE) & is_current)
        if not len(numbers):
            self._recomputed[index] += 0  # The store's caveats already tell of failed and outdated replications.
            return numbers
        spread = np.linspace(0, len(numbers) - 1, PASSES[-1].stop, dtype=int).tolist()
        return numbers[list(dict.fromkeys([spread[-1], 0, spread[len(spread) // 2], *spread]))]

    def _compute(self, index: Index, number: int) -> Outcome:
        study = self._study
        stream = stream_key(study.experiment.sample_settings(self._manifest.settings_at(index)))
        piece = Piece(self._prepared[index], stream, np.array([number]))
        limit = min(study.time_limit or math.inf, MAX_REPEAT_SECONDS)
        batch = Batch([piece], study.seed, self._dimensions, isolated=self._isolated, time_limit=limit)
        began = time.monotonic()
        with limit_to_one_thread():
            outcome = run_task(study.experiment, batch, lambda: False)
        if outcome.failures and time.monotonic() - began > limit:  # This machine may be slower than the workers.
            raise AlmsimError(f"a replication took over {limit:g} s")
        return outcome

    def _stored(self, index: Index, number: int) -> dict[str, Any]:
        """Return a replication's stored values, without the fields that were added after it was computed."""
        row = {name: self._store.cell(name, index, number + 1, number)[0] for name in self._manifest.per_replication}
        numerics = row.pop(NUMERICS_VARIABLE, 1)
        return {name: value for name, value in row.items() if self._manifest.fields_since.get(name, 0) <= numerics}

    def _changed_results(self, index: Index, numbers: NDArray[np.int64]) -> Iterator[str]:
        """Compute replications of a cell again, and compare them with the stored ones."""
        for number in numbers.tolist() if index in self._prepared else ():
            if time.monotonic() > self._deadline:
                return
            stored = self._stored(index, number)
            outcome = self._compute(index, number)
            self._recomputed[index] += 1
            self._has_continuous_results |= any(is_continuous(value).any() for value in stored.values())
            if self._is_built_in:
                self._gross_differences.update(_grossly_different(stored, outcome))
            elif names := self._repeatable_differences(index, number, stored, outcome):
                replication = f"replication {number} of {self._name(index)}"
                if outcome.failures:
                    yield f"{replication} now fails, with {next(iter(outcome.failures))}"
                else:
                    yield f"{replication} now gives {_describe_change(names[0], stored, outcome)}"

    def _repeatable_differences(self, index: Index, number: int, stored: dict[str, Any], outcome: Outcome) -> list[str]:
        """Return the fields that differ from the stored ones, except those that would differ under the same code."""
        now = {name: outcome.columns[name][0] for name in stored}
        names = [name for name in stored if not is_close(self._store, index, name, stored[name], now[name])]
        if not names:
            return []
        if outcome.used_global_generators and not all("seeds_global_generators" in run for run in self._manifest.runs):
            self.unrepeatable.update(names)  # An older almsim drew the stored ones from an unknown state.
        for _ in range(2 if set(names) - self.unrepeatable else 0):
            again = self._compute(index, number).columns
            self.unrepeatable.update(name for name in now if not np.allclose(now[name], again[name][0], **ROUNDING))
        if self.unrepeatable:  # A discrete field may depend on the same randomness, and have repeated by chance.
            names = [name for name in names if is_continuous(stored[name]).any() and not outcome.failures]
        return [name for name in names if name not in self.unrepeatable]


def _grossly_different(stored: dict[str, Any], outcome: Outcome) -> Iterator[str]:
    """Yield the real-valued fields in which most values differ by more than two searches for one optimum would."""
    for name, value in stored.items():
        are_near = np.isclose(value, outcome.columns[name][0], rtol=0.05, atol=SAME_OPTIMUM, equal_nan=True)
        if value.dtype.kind == "f" and are_near.mean() < 0.5:
            yield name


def _describe_change(name: str, stored: dict[str, Any], outcome: Outcome) -> str:
    """Name a field with its first value that differs, such as "mean = 50.1, where the store has 0.1"."""
    old, new = np.ravel(stored[name]), np.ravel(outcome.columns[name][0])
    position = np.argmin(np.isclose(old, new, **ROUNDING))
    return f"{name} = {new[position]:.8g}, where the store has {old[position]:.8g}"
