"""Opening a store for a run: checking it, repairing what can be, and making room."""

import contextlib
from collections import ChainMap, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from almsim.errors import AlmsimError, StoreError
from almsim.schema.fields import Sources
from almsim.store.encoding.blocks import block_key
from almsim.store.layout.extension import data_differences, differences, extended, with_settings
from almsim.store.layout.limits import check_fits
from almsim.store.layout.relayout import next_layout, packed, rewrite
from almsim.store.lookup_tables import with_used_entries
from almsim.store.manifest import FORMAT_VERSION, Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import LOCK
from almsim.store.verify import check_all, check_replications
from almsim.store.writer import Writer
from almsim.study.execution.observer import Observer
from almsim.study.experiment import Cell, Experiment
from almsim.study.maintenance.corrections import assess
from almsim.study.plan import prepare_cell


def find_store(files: Files, wanted: Manifest, experiment: Experiment | None, action: str = "This run") -> Store | None:
    """The store at `files`, if there is one and `wanted` fits it."""
    store = Store.find(files)
    if store is None:
        # The lock comes first, so a folder that has it is a store whose making was cut short.
        if (names := files.names("")) and LOCK not in names:
            raise StoreError(f"{files.location} exists and is not an almsim store. Give another store.")
        return None
    store.manifest = with_settings(store.manifest, experiment.earlier_settings if experiment else {}, wanted)
    if found := differences(store.manifest, wanted) + data_differences(store, wanted):
        raise StoreError(
            f"{action} cannot be added to {files.location}: {'; '.join(found)}. Otherwise give another store."
        )
    return store


def preparer(store: Store, experiment: Experiment | None, sources: Sources) -> Callable[[Index], Cell]:
    """Prepares a stored cell again. A cell that is wrong, or cannot be prepared, gives nothing."""
    at_hand: Any = ChainMap(dict(sources), store.sources())  # type: ignore[arg-type]

    def prepared(index: Index) -> Cell:
        with contextlib.suppress(AlmsimError):
            if experiment is not None and index not in store.manifest.wrong:
                return prepare_cell(experiment, store.manifest.settings_at(index), at_hand)
        return {}

    return prepared


def _restore_constants(old: Store, prepared: Callable[[Index], Cell], renew_lock: Callable[[], None]) -> None:
    """A lost per-cell value need not cost the cell's replications."""
    manifest = old.manifest
    writer = Writer(old.files, manifest, old.documents, renew_lock)
    for at, faults in old.lost.items() if manifest.format_version > 1 else ():
        keys = {fault.key for fault in faults}
        for name in [name for name, spec in manifest.fields.items() if spec.per_cell]:
            if block_key(manifest, name, at) in keys:
                cells = {index: prepared(index) for index in old.cells_of(at[:-1]) if manifest.requested[index]}
                writer.restore_constants(at, name, {index: cell[name] for index, cell in cells.items() if cell})
    old.lost.clear()
    check_replications(old)


def _lost_lengths(old: Store, after: Manifest) -> dict[Index, int]:
    """How far each cell's lost replications may have reached."""
    lengths: dict[Index, int] = defaultdict(int)
    padding = (0,) * (len(after.axes) - len(old.manifest.axes))
    for at in old.lost:
        for index in old.cells_of(at[:-1]):
            reach = min(int(old.manifest.requested[index]), (at[-1] + 1) * old.manifest.chunk)
            lengths[index + padding] = max(lengths[index + padding], reach)
    return dict(lengths)


def open_writer(
    files: Files,
    wanted: Manifest,
    longest: int,
    experiment: Experiment | None,
    sources: Sources,
    renew_lock: Callable[[], None],
    observer: Observer,
) -> tuple[Writer, dict[Index, int]]:
    """A writer with room for `wanted`, and for each cell that lost replications, how many it had."""
    old = find_store(files, wanted, experiment)
    if old is None:
        # Older numerics are welcome in a built-in's store, but are not the same code.
        fresh = replace(wanted, same_code=[]) if wanted.built_in else wanted
        writer = Writer(files, packed(fresh, longest), {}, renew_lock)
        writer.keep_sources(sources)
        return writer, {}
    # Any source whose checksum still differs is a lookup table, since `find_store` refuses all others.
    tables = {
        market: with_used_entries(source, old, market)
        for market, source in sources.items()
        if market in old.manifest.sources and old.manifest.sources[market]["checksum"] != source.checksum
    }
    sources = {**sources, **tables}
    check_all(old)
    if old.damage:
        observer.note(f"Repairing damage: {', '.join(list(old.damage)[:5])}{', ...' * (len(old.damage) > 5)}.")
    assess(old, experiment, sources)
    prepared = preparer(old, experiment, sources)
    if old.lost:
        _restore_constants(old, prepared, renew_lock)
    grown = extended(old.manifest, wanted)
    grown.record_sources(tables)
    check_fits(grown, longest)
    manifest = next_layout(old.manifest, grown, max(longest, grown.length))
    writer = Writer(files, manifest, old.documents, renew_lock)
    writer.keep_sources(sources, old.damage)
    new_fields = [spec for name, spec in manifest.fields.items() if name not in old.manifest.fields]
    if new_fields or manifest.generation != old.manifest.generation or old.manifest.format_version < FORMAT_VERSION:
        rewrite(old, writer, prepared if any(spec.per_cell for spec in new_fields) else lambda index: {})
    else:
        writer.lost, writer.written = old.lost, old.written
    return writer, _lost_lengths(old, manifest)
