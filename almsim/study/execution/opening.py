"""Opening a store for a run: checking that the run fits it, repairing what can be repaired, and making room."""

import contextlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from almsim.errors import AlmsimError, StoreError, first_few
from almsim.schema.fields import Sources
from almsim.store.encoding.blocks import block_key
from almsim.store.layout.extension import checksums_among, differences, extended, with_earlier_settings
from almsim.store.layout.limits import check_store_size
from almsim.store.layout.packing import packed
from almsim.store.layout.relayout import next_layout, rewrite
from almsim.store.lookup_tables import with_used_entries
from almsim.store.manifest import FORMAT_VERSION, Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import LOCK
from almsim.store.verify import check_all, check_replications
from almsim.store.writer import Writer
from almsim.study.execution.observer import Observer
from almsim.study.experiment import Cell, Experiment
from almsim.study.maintenance.corrections import assess_corrections
from almsim.study.plan import per_cell_values, prepare_cell


def find_store(files: Files, wanted: Manifest, experiment: Experiment | None, action: str = "This run") -> Store | None:
    """Return the store in `files`, or None if a new one may be made there. Raise if `wanted` cannot be added to it.

    `action` is the subject of the error's sentence.
    """
    store = Store.find(files)
    if store is None:
        # The lock is a new store's first file, so a folder that has it is a store whose making was cut short.
        if (names := files.names("")) and LOCK not in names:
            raise StoreError(f"{files.location} exists and is not an almsim store. Give another store.")
        return None
    store.manifest = with_earlier_settings(store.manifest, experiment.earlier_settings if experiment else {}, wanted)
    if reasons := "; ".join(differences(store.manifest, wanted, store)):
        raise StoreError(f"{action} cannot be added to {files.location}: {reasons}. Otherwise give another store.")
    return store


def _prepare_again(manifest: Manifest, experiment: Experiment | None, sources: Sources, index: Index) -> Cell:
    """Prepare a stored cell, for its per-cell values. The result is empty if that fails or the cell is marked wrong."""
    if experiment is not None and index not in manifest.wrong:
        with contextlib.suppress(AlmsimError):
            cell = prepare_cell(experiment, manifest.settings_at(index), sources, manifest.seed)
            return per_cell_values(experiment, cell, {**experiment.dimensions([cell]), **manifest.dimensions})
    return {}


def _restore_constants(store: Store, prepare: Callable[[Index], Cell], renew_lock: Callable[[], None]) -> None:
    """Recompute the damaged chunks of per-cell fields, and check the store again. This saves those cells' results."""
    manifest = store.manifest
    writer = Writer(store.files, manifest, store.documents, renew_lock)
    for block_index, faults in store.lost.items():
        for name in manifest.constants:
            if any(fault.key == block_key(manifest, name, block_index) for fault in faults):
                cells = {index: prepare(index) for index in store.cells_in_block(block_index)}
                values = {index: cell[name] for index, cell in cells.items() if cell}
                writer.restore_constants(block_index, name, values)
    store.lost.clear()
    check_replications(store)


def _lost_lengths(store: Store, new_manifest: Manifest) -> dict[Index, int]:
    """Return how far each cell's lost replications may have reached, by the cell's index in `new_manifest`."""
    lengths: dict[Index, int] = defaultdict(int)
    zeros = (0,) * (len(new_manifest.axes) - len(store.manifest.axes))
    for block_index in store.lost:
        block_end = (block_index[-1] + 1) * store.manifest.chunk
        for index in store.cells_in_block(block_index):
            lengths[index + zeros] = max(lengths[index + zeros], min(int(store.manifest.requested[index]), block_end))
    return dict(lengths)


def open_writer(
    files: Files,
    wanted: Manifest,
    longest: int,
    experiment: Experiment | None,
    sources: Sources,
    renew_lock: Callable[[], None],
    observer: Observer,
    check: Callable[[Store], None] = lambda store: None,
) -> tuple[Writer, dict[Index, int]]:
    """Create or extend the store in `files`, with room for the cells of `wanted` and `longest` replications of each.

    Return its writer, and for each cell that has lost replications to damage, how many it may have had.
    `check` is given an existing store before anything is written to it, and may refuse it or mark its cells as wrong.
    The caller holds the lock. Readers see the new layout only after the writer's first commit.
    """
    old = find_store(files, wanted, experiment)
    if old is None:
        manifest = replace(wanted, same_code=sorted(checksums_among(wanted.same_code)))
        writer = Writer(files, packed(manifest, longest), {}, renew_lock)
        writer.write_sources(sources)
        return writer, {}

    # Any source whose checksum still differs is a lookup table, since `find_store` refuses all others.
    checksums = old.manifest.source_checksums
    changed = [market for market in sources if market in checksums and checksums[market] != sources[market].checksum]
    tables = {market: with_used_entries(sources[market], old, market) for market in changed}
    sources = {**sources, **tables}

    check_all(old)
    if old.damage:
        observer.note(f"Repairing damage: {first_few(old.damage, 5)}.")
    assess_corrections(old, experiment, sources)
    check(old)
    prepare = partial(_prepare_again, old.manifest, experiment, old.sources(sources))
    if old.lost and old.manifest.format_version > 1:  # Format 1 has no checksums to confirm recomputed values.
        _restore_constants(old, prepare, renew_lock)

    manifest = extended(old.manifest, wanted)
    manifest.record_sources(tables)
    check_store_size(manifest, longest)
    manifest = next_layout(old.manifest, manifest, max(longest, manifest.length))
    writer = Writer(files, manifest, old.documents, renew_lock)
    writer.write_sources(sources, old.damage)
    new_fields = manifest.fields.keys() - old.manifest.fields.keys()
    if new_fields or manifest.generation != old.manifest.generation or old.manifest.format_version < FORMAT_VERSION:
        rewrite(old, writer, prepare if new_fields.intersection(manifest.constants) else None)
    else:
        writer.lost = old.lost
        writer.written = old.written
    return writer, _lost_lengths(old, manifest)
