"""Removing cells from a store."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import InputError, StoreError, unknown
from almsim.schema.selection import places_of
from almsim.store.layout.relayout import packed, rewrite, with_new_keys
from almsim.store.manifest import FORMAT_VERSION, Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import Files
from almsim.store.storage.lock import writer_lock
from almsim.store.verify import check_all
from almsim.store.writer import Writer
from almsim.study.execution.publishing import publish
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import assess


def selected_cells(manifest: Manifest, selection: Mapping[str, Any]) -> NDArray[np.bool_]:
    """The requested cells that have all of these labels."""
    if not selection:
        raise InputError("Say which cells to drop, such as market=dax.")
    chosen = manifest.requested > 0
    for name, wanted in selection.items():
        if name not in manifest.settings:
            raise unknown("dimension", name, manifest.axes)
        places = places_of(name, manifest.settings[name], wanted)
        if name in manifest.axes:
            along = np.isin(np.arange(manifest.grid[name]), places)
            chosen = chosen & along.reshape([-1 if axis == name else 1 for axis in manifest.axes])
    if not chosen.any():
        raise InputError("No run has asked for the selected cells, so there is nothing to drop.")
    if not manifest.requested[~chosen].any():
        raise InputError("That is every cell. To be rid of the whole store, delete its folder.")
    return np.asarray(chosen)


def _without(manifest: Manifest, dropped: NDArray[np.bool_]) -> Manifest:
    """Labels that only the dropped cells had go too, and with a market goes its data."""
    requested, settings, kept = np.where(dropped, 0, manifest.requested), dict(manifest.settings), []
    for position, axis in enumerate(manifest.axes):
        others = tuple(each for each in range(requested.ndim) if each != position)
        kept.append(np.flatnonzero(requested.any(axis=others) | ~dropped.any(axis=others)))
        settings[axis] = [settings[axis][at] for at in kept[-1]]
    gone = set(manifest.settings.get("market", ())) - set(settings.get("market", ()))
    sources = {name: entry for name, entry in manifest.sources.items() if name not in gone}
    rest = replace(
        manifest, settings=settings, requested=requested[np.ix_(*kept)], sources=sources, format_version=FORMAT_VERSION
    )
    rest.wrong = {rest.index(manifest.settings_at(index)) for index in manifest.wrong if not dropped[index]}
    return with_new_keys(manifest, packed(rest, rest.length))


def drop_cells(
    files: Files,
    selection: Mapping[str, Any],
    code_of: Callable[[Store], Experiment | None],
    confirm: Callable[[Store, NDArray[np.bool_]], bool],
) -> bool:
    """The rest is copied first and the root replaced last, so a kill leaves the store as it was, or as asked."""
    selected_cells(Store.open(files.location).manifest, selection)  # before a lock file is left in a wrong folder
    with writer_lock(files) as renew_lock:
        old = Store.open(files.location)
        experiment, dropped = code_of(old), selected_cells(old.manifest, selection)
        check_all(old)
        if any(
            not dropped[index] and old.manifest.requested[index] for at in old.lost for index in old.cells_of(at[:-1])
        ):
            raise StoreError(f"{files.location} is damaged in cells that would stay. `resume` it first.")
        if not confirm(old, dropped):
            return False
        assess(old, experiment)
        rest = _without(old.manifest, dropped)
        writer = Writer(files, rest, old.documents, renew_lock)
        writer.keep_sources({}, old.damage)
        rewrite(old, writer)
        publish(writer, experiment, final=True)
    return True
