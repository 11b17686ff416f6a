"""Joining stores: parts of one study, or other cells and markets of it."""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, PENDING, Source
from almsim.schema.labels import cell_text
from almsim.schema.parts import Part
from almsim.schema.values import ROUNDING
from almsim.store.encoding.blocks import Damage
from almsim.store.layout.extension import differences, extended, with_earlier_settings
from almsim.store.layout.limits import check_store_size
from almsim.store.layout.relayout import MAX_QUEUED_ROWS, copy_cell
from almsim.store.lookup_tables import used_entries, with_used_entries
from almsim.store.manifest import NUMERICS_VARIABLE, Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import writer_lock
from almsim.store.verify import check_all
from almsim.store.writer import Writer
from almsim.study.digests import Digests, cell_key, differing, recorded_digests
from almsim.study.execution.observer import Observer
from almsim.study.execution.opening import find_store, open_writer
from almsim.study.execution.publishing import publish, reset_damaged_blocks
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess_corrections
from almsim.study.own_models import merge_conflicts


class _StoredCell(NamedTuple):
    """One store's version of a cell."""

    store: Store
    cell_index: Index
    digests: Digests  # of what `prepare` returned for it, if the store has recorded that

    def values(self, name: str, count: int | None = None) -> NDArray[Any]:
        return self.store.cell(name, self.cell_index, count)

    @property
    def is_wrong(self) -> bool:
        return self.cell_index in self.store.manifest.wrong


def _union(stores: Sequence[Store]) -> Manifest:
    """Return the manifest of an empty store with room for all of `stores`. Raise if they are not of one study."""
    first = stores[0].manifest
    for store in stores:
        if store.manifest.experiment != first.experiment:
            raise StoreError(f"{store.files.location} does not fit: {next(differences(first, store.manifest, store))}.")
    # The variables come from the store with the newest numerics and the longest dimensions, which has room for all.
    manifests = [store.manifest for store in stores]
    widest = max(manifests, key=lambda manifest: (manifest.revision, sum(map(math.prod, manifest.shapes.values()))))
    from_widest = ("revision", "fields", "fields_since", "dimensions", "statistics", "tables")
    union = replace(first, part=Part(), **{name: getattr(widest, name) for name in from_widest})
    for store in stores:
        # Each store is added as if it were a run of the whole study, with the union's summary.
        wanted = replace(store.manifest, part=Part(), statistics=union.statistics, tables=union.tables)
        wanted.level = union.level
        # A built-in experiment's store may have older numerics, and lack the fields that came later.
        later_fields = {}
        if wanted.built_in and wanted.revision < union.revision:
            later_fields = {name: spec for name, spec in union.fields.items() if name not in wanted.fields}
        wanted.fields = wanted.fields | later_fields
        if wanted.built_in and wanted.numerics.isdecimal() and int(wanted.numerics) <= NUMERICS:
            wanted.same_code = [union.numerics]
        if reasons := "; ".join(differences(union, wanted, store)):
            raise StoreError(f"{store.files.location} does not fit the other stores: {reasons}.")
        union = extended(union, wanted)
        union.fields_since = dict.fromkeys(later_fields, union.revision) | wanted.fields_since | union.fields_since
    no_requests = np.zeros_like(union.requested)
    return replace(union, requested=no_requests, runs=[], wrong=set(), files={}, keys="default", generation=0)


def _merged_sources(stores: Sequence[Store], union: Manifest) -> dict[str, Source]:
    """Return the data of each market. Where the stores' lookup tables differ, join the entries that each one uses."""
    sources = {}
    for market in union.sources:
        users = [store for store in stores if market in store.manifest.sources]
        if len({store.manifest.sources[market]["checksum"] for store in users}) > 1:
            sources[market] = used_entries(users[0], market)
            for store in users[1:]:
                sources[market] = with_used_entries(sources[market], store, market)
            continue
        for store in users:
            with contextlib.suppress(Damage):  # Another store may have a whole copy.
                sources[market] = store.sources()[market]
                break
    return sources


def _cells_by_target(stores: Sequence[Store], merged: Manifest) -> dict[Index, list[_StoredCell]]:
    """For each cell of the `merged` grid, return the versions of it that the stores have."""
    cells = defaultdict(list)
    for store in stores:
        recorded = recorded_digests(store.manifest)
        for index in store.manifest.cells():
            settings = store.manifest.settings_at(index)
            digests = recorded.get(cell_key(settings), {}) if recorded else {}
            cells[merged.index(settings)].append(_StoredCell(store, index, digests))
    return cells


def _contradicting_fields(one: _StoredCell, other: _StoredCell) -> Iterator[str]:
    """Yield the fields in which two started versions of a cell differ, though they ought to be equal."""
    count = min(store.stored_length(index) for store, index, _ in (one, other))
    # A replication can be compared if both have it done, by the same numerics.
    is_comparable = (one.values("status", count) == DONE) & (other.values("status", count) == DONE)
    is_comparable &= one.values(NUMERICS_VARIABLE, count) == other.values(NUMERICS_VARIABLE, count)
    for name, spec in one.store.manifest.fields.items():
        if name in other.store.manifest.fields and (spec.per_cell or is_comparable.any()):
            rows = ... if spec.per_cell else is_comparable
            left, right = one.values(name, count)[rows], other.values(name, count)[rows]
            overlap = tuple(map(slice, map(min, left.shape, right.shape)))  # A dimension may be longer in one store.
            if not np.allclose(left[overlap], right[overlap], **ROUNDING):
                yield name


def _check_agreement(cells: list[_StoredCell]) -> None:
    """Raise if two stores' versions of one cell contradict each other."""
    started = [cell for cell in cells if cell.values("status").any()]
    for earlier, later in itertools.combinations(started, 2):
        store, other = later.store, earlier.store
        # Different parts of one split share only their per-cell values, so it is enough to compare each with the first.
        part, other_part = store.manifest.part, other.manifest.part
        if earlier is not started[0] and part.total == other_part.total and part != other_part:
            continue
        inputs = [f"what prepare() returned as {name}" for name in differing(later.digests, earlier.digests)]
        fields = ", ".join([*_contradicting_fields(later, earlier), *inputs])
        if fields or later.is_wrong != earlier.is_wrong:
            cell = cell_text(store.manifest.settings_at(later.cell_index), store.manifest.axes) or "their cell"
            reason = f"they differ in {fields}" if fields else "one is marked as wrong. Recompute it first"
            raise StoreError(f"{store.files.location} and {other.files.location} disagree on {cell}: {reason}.")


def _join_cell(writer: Writer, target: Index, cells: list[_StoredCell]) -> None:
    """Queue each replication that the cell `target` lacks, from the best of the stores that have it.

    Newer numerics are better, and with the same numerics a result is better than a failure.
    """
    count = max(store.stored_length(index) for store, index, _ in cells)
    numerics = np.array([cell.values(NUMERICS_VARIABLE, count) for cell in cells], int)
    is_done = np.array([cell.values("status", count) == DONE for cell in cells])
    ranks = 2 * numerics + is_done  # by store and replication; 0 if it is pending
    is_needed = (writer.cell("status", target, count) == PENDING) & ranks.any(axis=0)
    for position, (store, index, _) in enumerate(cells):
        copy_cell(store, index, writer, target, np.flatnonzero(is_needed & (ranks.argmax(axis=0) == position)), {})


def _copy_stores(stores: Sequence[Store], writer: Writer) -> None:
    """Add the stores' runs and requests to the writer's manifest, commit it, and then copy their replications."""
    manifest = writer.manifest
    new_runs = [run for store in stores for run in store.manifest.runs if run not in manifest.runs]
    manifest.runs = sorted(manifest.runs + new_runs, key=lambda run: run["started"])
    cells_by_target = _cells_by_target(stores, manifest)
    for target, cells in cells_by_target.items():
        requests = [store.manifest.requested[index] for store, index, _ in cells]
        manifest.requested[target] = max(manifest.requested[target], *requests)
        if any(cell.is_wrong for cell in cells):
            manifest.wrong.add(target)
    writer.commit(None)
    reset_damaged_blocks(writer)
    for target in sorted(cells_by_target, key=writer.locate):
        _join_cell(writer, target, cells_by_target[target])
        if writer.queued_rows > MAX_QUEUED_ROWS:
            writer.flush()
    writer.flush()


def merge_stores(out: Files, stores: Sequence[Store], experiment: Experiment | None) -> None:
    """Join `stores` into the store `out`. The inputs are only read, and every check comes before the first write.

    If `out` exists it counts as one more input, so a merge that was killed can be repeated.
    """
    for store in stores:
        assess_corrections(store, experiment)
        store.manifest = with_earlier_settings(store.manifest, experiment.earlier_settings if experiment else {})
    union = _union(stores)
    if union.built_in:
        union.same_code = [str(numerics) for numerics in range(1, NUMERICS + 1)]  # `out` may have any of them.
    all_stores = list(stores)
    if existing := find_store(out, union, experiment, "These stores"):
        check_all(existing)
        assess_corrections(existing, experiment)
        all_stores.append(existing)
    if conflict := next(merge_conflicts(all_stores, experiment), ""):
        raise StoreError(conflict)
    cells_by_target = _cells_by_target(all_stores, _union(all_stores))
    sources = _merged_sources(all_stores, union)
    union.record_sources(sources)
    for cells in cells_by_target.values():
        _check_agreement(cells)
    longest = max(store.manifest.length for store in stores)
    check_store_size(union, longest)
    with writer_lock(out) as renew_lock:
        writer, _ = open_writer(out, union, longest, experiment, sources, renew_lock, Observer())
        _copy_stores(stores, writer)
        publish(writer, experiment, final=True)


def missing_parts(stores: Sequence[Store]) -> list[Part]:
    """Return the parts of a split study that are not among `stores`, or none if these come from different splits."""
    parts = {store.manifest.part for store in stores}
    total = stores[0].manifest.part.total
    if any(part.total != total for part in parts):
        return []
    return sorted({Part(number, total) for number in range(1, total + 1)} - parts)
