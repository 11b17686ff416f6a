"""Joining stores: parts of one study, or other cells and markets of it."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from almsim.errors import StoreError
from almsim.provenance import NUMERICS
from almsim.schema.fields import DONE, PENDING, Source
from almsim.schema.labels import cell_text
from almsim.schema.parts import Part
from almsim.store.encoding.blocks import Damage
from almsim.store.layout.extension import data_differences, differences, extended, with_settings
from almsim.store.layout.limits import check_fits
from almsim.store.layout.relayout import ROWS_AT_ONCE, copy_cell
from almsim.store.lookup_tables import used_entries, with_used_entries
from almsim.store.manifest import NUMERICS_VARIABLE, Index, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import writer_lock
from almsim.store.verify import check_all
from almsim.store.writer import Writer
from almsim.study.execution.observer import Observer
from almsim.study.execution.opening import find_store, open_writer
from almsim.study.execution.publishing import clear_lost, publish
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess

Holders = list[tuple[Store, Index]]


def _whole(manifest: Manifest) -> Manifest:
    return replace(manifest, part=Part())


def _union(stores: Sequence[Store]) -> Manifest:
    for store in stores:
        if store.manifest.experiment != stores[0].manifest.experiment:
            raise StoreError(
                f"{store.files.location} does not fit: {differences(stores[0].manifest, store.manifest)[0]}."
            )
    # The store with the most fields and the longest dimensions has room for the others.
    first = max(
        stores, key=lambda store: (store.manifest.revision, sum(map(math.prod, store.manifest.shapes.values())))
    )
    union = _whole(stores[0].manifest)
    shared = {
        name: getattr(first.manifest, name) for name in ("fields", "fields_since", "dimensions", "statistics", "tables")
    }
    union = replace(union, revision=first.manifest.revision, **shared)
    for store in stores:
        own = store.manifest
        lacking = union.fields.keys() - own.fields.keys() if own.built_in and own.revision < union.revision else set()
        fields = own.fields | {name: union.fields[name] for name in lacking}
        like = replace(_whole(own), fields=fields, statistics=union.statistics, tables=union.tables, level=union.level)
        if own.built_in and own.numerics.isdecimal() and int(own.numerics) <= NUMERICS:
            like.same_code = [union.numerics]
        if found := differences(union, like) + data_differences(store, union):
            raise StoreError(f"{store.files.location} does not fit the other stores: {'; '.join(found)}.")
        union = extended(union, like)
        union.fields_since = dict.fromkeys(lacking, union.revision) | own.fields_since | union.fields_since
    blank = np.zeros_like(union.requested)
    return replace(union, requested=blank, runs=[], wrong=set(), files={}, keys="default", generation=0)


def _joined_tables(stores: Sequence[Store]) -> dict[str, Source]:
    """For each market whose lookup table is not the same in all stores, return the entries that any of them uses."""
    tables = {}
    for market in {market for store in stores for market in store.manifest.sources}:
        users = [store for store in stores if market in store.manifest.sources]
        if len({store.manifest.sources[market]["checksum"] for store in users}) > 1:
            tables[market] = used_entries(users[0], market)
            for store in users[1:]:
                tables[market] = with_used_entries(tables[market], store, market)
    return tables


def _holders(stores: Sequence[Store], union: Manifest) -> dict[Index, Holders]:
    """For each cell of the union, the stores that asked for it."""
    holders: dict[Index, Holders] = {}
    for store in stores:
        for index in store.manifest.cells():
            holders.setdefault(union.index(store.manifest.settings_at(index)), []).append((store, index))
    return holders


def _differing(one: Store, at: Index, other: Store, there: Index) -> Iterator[str]:
    """The fields in which two stores of a cell contradict each other."""
    cells = (one, at), (other, there)
    count = min(store.stored_length(index) for store, index in cells)
    status, made_by = (
        [store.cell(name, index, count) for store, index in cells] for name in ("status", NUMERICS_VARIABLE)
    )
    both = (status[0] == DONE) & (status[1] == DONE) & (made_by[0] == made_by[1])
    have_begun = all(store.cell("status", index).any() for store, index in cells)
    for name, spec in one.manifest.fields.items():
        if name in other.manifest.fields and (have_begun if spec.per_cell else both.any()):
            pair = [store.cell(name, index, count) for store, index in cells]
            common = tuple(slice(min(sizes)) for sizes in zip(*(values.shape for values in pair), strict=True))
            mine, theirs = (values[common] if spec.per_cell else values[common][both] for values in pair)
            # Other library versions may move the last digits.
            if not np.allclose(mine, theirs, rtol=1e-6, atol=1e-12, equal_nan=True):
                yield name


def _check_agreement(holders: Holders) -> None:
    """Parts that were given different shares do not overlap, so only their per-cell values are compared."""
    begun = [(store, index) for store, index in holders if store.cell("status", index).any()]
    for position, (store, index) in enumerate(begun):
        part = store.manifest.part
        for number, (other, there) in enumerate(begun[:position]):
            if number and other.manifest.part.total == part.total and other.manifest.part != part:
                continue
            fields = list(_differing(store, index, other, there))
            if fields or (index in store.manifest.wrong) != (there in other.manifest.wrong):
                cell = cell_text(store.manifest.settings_at(index), store.manifest.axes) or "their cell"
                how = f"they differ in {', '.join(fields)}" if fields else "one is marked as wrong. Recompute it first"
                raise StoreError(f"{store.files.location} and {other.files.location} disagree on {cell}: {how}.")


def _join_cell(writer: Writer, target: Index, holders: Holders) -> None:
    """Where stores overlap, newer numerics win, and a result beats a failure. What the writer has, it keeps."""
    count = max(store.stored_length(index) for store, index in holders)
    ranks = np.array(
        [
            2 * store.cell(NUMERICS_VARIABLE, index, count).astype(int) + (store.cell("status", index, count) == DONE)
            for store, index in holders
        ]
    )
    is_open = (writer.cell("status", target, count) == PENDING) & ranks.any(axis=0)
    for position, (store, index) in enumerate(holders):
        copy_cell(store, index, writer, target, np.flatnonzero(is_open & (ranks.argmax(axis=0) == position)))


def merge_stores(out: Files, stores: Sequence[Store], experiment: Experiment | None) -> None:
    """The inputs are only read. If `out` exists it counts as one more, so a merge that was killed can be repeated."""
    for store in stores:
        assess(store, experiment)
        store.manifest = with_settings(store.manifest, experiment.earlier_settings if experiment else {})
    union = _union(stores)
    if union.built_in:
        union.same_code = [str(numerics) for numerics in range(1, NUMERICS + 1)]
    present = find_store(out, union, experiment, "These stores")
    if present is not None:
        check_all(present)
        assess(present, experiment)
    everything = [*stores, *([present] if present else [])]
    every_cell = _holders(everything, _union(everything))
    tables = _joined_tables(everything)
    union.record_sources(tables)
    for holders in every_cell.values():
        _check_agreement(holders)
    sources = {}
    for store in stores:
        for name in store.manifest.sources:
            with contextlib.suppress(Damage):  # Another store may have a whole copy.
                sources[name] = store.sources()[name]
    sources |= tables
    longest = max(store.manifest.length for store in stores)
    check_fits(union, longest)
    with writer_lock(out) as renew_lock:
        writer, _ = open_writer(out, union, longest, experiment, sources, renew_lock, Observer())
        manifest, holders_of = writer.manifest, _holders(stores, writer.manifest)
        runs = [run for store in stores for run in store.manifest.runs if run not in manifest.runs]
        manifest.runs = sorted(manifest.runs + runs, key=lambda run: run["started"])
        for target, holders in holders_of.items():
            manifest.requested[target] = max(
                manifest.requested[target], *(store.manifest.requested[at] for store, at in holders)
            )
            if any(index in store.manifest.wrong for store, index in holders):
                manifest.wrong.add(target)
        writer.commit(None)
        clear_lost(writer)
        for target in sorted(holders_of, key=writer.locate):
            _join_cell(writer, target, holders_of[target])
            if writer.waiting_rows > ROWS_AT_ONCE:
                writer.flush()
        writer.flush()
        publish(writer, experiment, final=True)


def missing_parts(stores: Sequence[Store]) -> list[Part]:
    parts = {store.manifest.part for store in stores}
    totals = {part.total for part in parts}
    every = [Part(number, total) for total in totals for number in range(1, total + 1)] if len(totals) == 1 else []
    return [part for part in every if part not in parts]
