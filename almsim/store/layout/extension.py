"""Deciding whether a run may be added to a store, and working out the store's manifest afterwards.

Throughout, `stored` is the store's manifest, and `wanted` is the manifest that the run would give a new store.
"""

import math
import platform
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from almsim.schema.labels import Label, check_labels, label_kind
from almsim.store.layout.limits import check_size
from almsim.store.lookup_tables import is_lookup_table
from almsim.store.manifest import FORMAT_VERSION, Manifest
from almsim.store.reader import Store


def same_code(stored: Manifest, versions: Collection[str]) -> bool:
    """Decide whether any of `versions` names the code that made the store."""
    return not {stored.numerics, *stored.same_code}.isdisjoint(versions)


def checksums_among(versions: Collection[str]) -> set[str]:
    """Return the versions that a store records as the same code.

    A run also lists almsim's numerics, so that it may extend their stores. Those are not truly the same code.
    """
    return {version for version in versions if not version.isdecimal()}


def code_difference(stored: Manifest, version: str) -> str:
    """Return a phrase that says how the code with this `version` differs from the code that made the store."""
    if stored.built_in or not version.startswith("code-"):
        return f"numerics is {stored.numerics!r} in the store and {version!r} here"
    # The version is a checksum of the user's code, which another release of Python can change too.
    python = stored.runs[-1]["versions"]["python"].rpartition(".")[0]
    upgraded = "" if platform.python_version().startswith(f"{python}.") else f", or is no longer run by Python {python}"
    return (
        f"your code changed{upgraded} (its numerics were {stored.numerics}). "
        f'If every replication is as before, put version = "{stored.numerics}" in the class. '
        "To replace the stored results, add recompute=true"
    )


def differences(stored: Manifest, wanted: Manifest, store: Store) -> Iterator[str]:
    """Yield a phrase for each reason why `wanted` cannot be added to `stored`.

    `store` has the data of one of the two. It is read only to tell whether a source is a lookup table.
    """
    for name in ("experiment", "design"):
        if getattr(stored, name) != getattr(wanted, name):
            yield f"{name} is {getattr(stored, name)!r} in the store and {getattr(wanted, name)!r} here"
            return  # Nearly everything else differs too.
    if stored.seed != wanted.seed:
        yield f"seed is {stored.seed} in the store and {wanted.seed} here"
    for market in sorted(stored.sources.keys() & wanted.sources.keys()):
        old, new = stored.sources[market]["checksum"], wanted.sources[market]["checksum"]
        # A lookup table may change in its unused entries. `lookup_tables.with_used_entries` checks the others.
        if old != new and not is_lookup_table(store, market):
            yield f"the data of {market} has checksum {old[:12]} in the store and {new[:12]} here"
    if stored.part != wanted.part and wanted.part.total > 1:
        held = f"part {stored.part}" if stored.part.total > 1 else "a whole study"
        yield f"it holds {held}, and part {wanted.part} needs a store of its own"
    if settings := sorted(stored.settings.keys() ^ wanted.settings.keys()):
        yield f"only one of them has the settings {', '.join(settings)}"
    for name in sorted(stored.settings.keys() & wanted.settings.keys()):
        old_label, new_label = stored.settings[name][0], wanted.settings[name][0]
        if label_kind(old_label) != label_kind(new_label):
            yield f"design.{name} mixes kinds of value: {old_label!r} in the store and {new_label!r} here"
    if fields := _incompatible_fields(stored, wanted):
        yield f"the fields {', '.join(fields)} differ"
    for name, labels in wanted.dimensions.items():
        stored_labels = stored.dimensions.get(name, labels)
        if stored_labels[: len(labels)] != labels:
            yield f"the dimension {name} has other labels ({len(stored_labels)} in the store, {len(labels)} here)"
    if not same_code(stored, [wanted.numerics, *wanted.same_code]):
        yield code_difference(stored, wanted.numerics)


def _incompatible_fields(stored: Manifest, wanted: Manifest) -> list[str]:
    """Return the fields that one side lacks or stores otherwise. Newer numerics may add to a built-in's fields."""
    old = {(name, spec.dtype, spec.dims, spec.per_cell) for name, spec in stored.fields.items()}
    new = {(name, spec.dtype, spec.dims, spec.per_cell) for name, spec in wanted.fields.items()}
    may_add_fields = stored.built_in and stored.revision < wanted.revision
    incompatible = old - new if may_add_fields else old ^ new
    return sorted({name for name, *_ in incompatible})


def extended(stored: Manifest, wanted: Manifest) -> Manifest:
    """Return `stored` with room for `wanted`. The new cells have no replications requested yet.

    New labels and new axes go last. A stored cell therefore keeps its index, with a 0 added for each new axis.
    """
    settings = {name: check_labels(name, labels + wanted.settings[name]) for name, labels in stored.settings.items()}
    fixed_before = [name for name in settings if name not in stored.axes]
    new_axes = [name for name in fixed_before if name in wanted.axes or len(settings[name]) > 1]
    shape = [len(settings[axis]) for axis in stored.axes + new_axes]
    check_size(math.prod(shape), 1, 1)
    zeros = (0,) * len(new_axes)
    requested = np.zeros(shape, np.int64)
    old_cells: tuple[slice | int, ...] = (*map(slice, stored.requested.shape), *zeros)
    requested[old_cells] = stored.requested
    if stored.built_in:
        numerics = max(stored.numerics, wanted.numerics, key=int)
    else:  # A subclass of a built-in experiment was once known only by almsim's numerics. From now on its code counts.
        numerics = wanted.numerics if stored.numerics.isdecimal() else stored.numerics
    return replace(
        stored,
        format_version=FORMAT_VERSION,
        same_code=sorted(checksums_among([*stored.same_code, wanted.numerics, *wanted.same_code]) - {numerics}),
        settings=settings,
        axes=stored.axes + new_axes,
        requested=requested,
        level=wanted.level,
        numerics=numerics,
        tile=stored.tile + [1] * len(new_axes),
        wrong={index + zeros for index in stored.wrong},
        part=wanted.part,
        revision=max(stored.revision, wanted.revision),
        corrections=stored.corrections_with(wanted.corrections),
        dimensions=wanted.dimensions | stored.dimensions,
        fields={name: wanted.fields[name] for name in (*stored.fields, *wanted.fields)},
        fields_since=dict.fromkeys(wanted.fields.keys() - stored.fields.keys(), wanted.revision) | stored.fields_since,
        statistics=wanted.statistics,
        tables=wanted.tables,
        own_figures=wanted.own_figures,
        sources={**wanted.sources, **stored.sources},
        runs=list(stored.runs),
    )


def with_earlier_settings(stored: Manifest, earlier: Mapping[str, Label], wanted: Manifest | None = None) -> Manifest:
    """Return `stored` with the settings that its experiment has gained since the store was made.

    `earlier` gives each the value that old stores in effect used. With `wanted`, only the settings in it are added.
    """
    names = [name for name in earlier if name not in stored.settings and (wanted is None or name in wanted.settings)]
    return replace(stored, settings=stored.settings | {name: [earlier[name]] for name in names}) if names else stored
