"""Removing cells from a store."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError, StoreError, unknown
from almsim.schema.selection import label_indices, split_list
from almsim.store.layout.packing import packed
from almsim.store.layout.relayout import rewrite, with_new_keys
from almsim.store.manifest import FORMAT_VERSION, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import writer_lock
from almsim.store.verify import check_all
from almsim.store.writer import Writer
from almsim.study.execution.publishing import publish
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess_corrections


def _selected_cells(manifest: Manifest, selection: Mapping[str, Any]) -> NDArray[np.bool_]:
    """Return a mask of the requested cells that match every setting in `selection`. Raise if that is none, or all."""
    if not selection:
        raise InputError("Say which cells to drop, such as market=dax.")
    positions = {axis: list(range(size)) for axis, size in manifest.grid.items()}
    for name, labels in selection.items():
        if name not in manifest.settings:
            raise unknown("dimension", name, manifest.axes)
        # If the label "a,b" became a list once it is gone, a repeated call would drop other cells.
        was_label = isinstance(labels, str) and labels in manifest.dropped_labels
        positions[name] = label_indices(name, manifest.settings[name], [labels] if was_label else labels)
    selected = np.zeros(manifest.requested.shape, bool)
    selected[np.ix_(*(np.array(positions[axis], int) for axis in manifest.axes))] = True
    selected &= manifest.requested > 0
    if not selected.any():
        raise InputError("No run has asked for the selected cells, so there is nothing to drop.")
    if not manifest.requested[~selected].any():
        raise InputError("That is every cell. To be rid of the whole store, delete its folder.")
    return selected


def _without(manifest: Manifest, dropped: NDArray[np.bool_]) -> Manifest:
    """Return the manifest without the `dropped` cells. Labels that only they had go too, and with a market its data."""
    requested = np.where(dropped, 0, manifest.requested)
    settings = dict(manifest.settings)
    kept_positions = []
    for number, axis in enumerate(manifest.axes):
        other_axes = tuple(other for other in range(requested.ndim) if other != number)
        is_emptied = dropped.any(axis=other_axes) & ~requested.any(axis=other_axes)
        kept_positions.append(np.flatnonzero(~is_emptied))
        settings[axis] = [settings[axis][position] for position in kept_positions[-1]]
    rest = replace(manifest, settings=settings, requested=requested[np.ix_(*kept_positions)])
    labels = [label for axis in manifest.axes for label in manifest.settings[axis] if label not in settings[axis]]
    like_lists = [label for label in labels if isinstance(label, str) and split_list(label) != [label]]
    rest.dropped_labels = [*manifest.dropped_labels, *like_lists]
    rest.format_version = FORMAT_VERSION
    dropped_markets = set(manifest.settings.get("market", ())) - set(settings.get("market", ()))
    rest.sources = {market: source for market, source in manifest.sources.items() if market not in dropped_markets}
    rest.wrong = {rest.index(manifest.settings_at(index)) for index in manifest.wrong if not dropped[index]}
    return with_new_keys(manifest, packed(rest, rest.length))


def drop_cells(
    files: Files,
    selection: Mapping[str, Any],
    find_experiment: Callable[[Store], Experiment | None],
    confirm: Callable[[Store, NDArray[np.bool_]], bool],
) -> bool:
    """Remove the selected cells, if `confirm` agrees when shown a mask of them. Return whether it did.

    The other cells are copied first and the root is replaced last, so a kill leaves the store as it was, or as asked.
    """
    # Check once before locking, so that a mistyped path is not left with a lock file.
    _selected_cells(Store.open(files.location).manifest, selection)
    with writer_lock(files) as renew_lock:
        store = Store.open(files.location)
        experiment = find_experiment(store)
        dropped = _selected_cells(store.manifest, selection)
        check_all(store)
        if not all(dropped[index] for block_index in store.lost for index in store.cells_in_block(block_index)):
            raise StoreError(f"{files.location} is damaged in cells that would stay. `resume` it first.")
        if not confirm(store, dropped):
            return False
        assess_corrections(store, experiment)
        writer = Writer(files, _without(store.manifest, dropped), store.documents, renew_lock)
        writer.write_sources({}, store.damage)  # This writes none, but keeps damaged ones from being recorded as whole.
        rewrite(store, writer)
        publish(writer, experiment, final=True)
    return True
