"""What may be added to a store, and its manifest afterwards."""

import math
import platform
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from almsim.schema.labels import Label, check_labels
from almsim.store.layout.limits import check_size
from almsim.store.lookup_tables import is_lookup_table
from almsim.store.manifest import FORMAT_VERSION, Manifest
from almsim.store.reader import Store


def same_code(stored: Manifest, versions: Collection[str]) -> bool:
    return stored.numerics in versions or not set(stored.same_code).isdisjoint(versions)


def code_difference(stored: Manifest, version: str) -> str:
    if stored.built_in or not version.startswith("code-"):
        return f"numerics is {stored.numerics!r} in the store and {version!r} here"
    python = stored.runs[-1]["versions"]["python"].rpartition(".")[0]
    upgraded = "" if platform.python_version().startswith(f"{python}.") else f", or is no longer run by Python {python}"
    return (
        f"your code changed{upgraded} (its numerics were {stored.numerics}). "
        f'If every replication is as before, put version = "{stored.numerics}" in the class'
    )


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why `wanted` cannot be added to `stored`."""
    for name in ("experiment", "design"):
        if getattr(stored, name) != getattr(wanted, name):
            return [f"{name} is {getattr(stored, name)!r} in the store and {getattr(wanted, name)!r} here"]
    found = []
    if stored.seed != wanted.seed:
        found.append(f"seed is {stored.seed} in the store and {wanted.seed} here")
    if stored.part != wanted.part and wanted.part.total > 1:
        held = f"part {stored.part}" if stored.part.total > 1 else "a whole study"
        found.append(f"it holds {held}, and part {wanted.part} needs a store of its own")
    if changed := sorted(stored.settings.keys() ^ wanted.settings.keys()):
        found.append(f"only one of them has the settings {', '.join(changed)}")
    lacking = set() if stored.built_in and stored.revision < wanted.revision else _layout(wanted) - _layout(stored)
    if changed := sorted({name for name, *_ in (_layout(stored) - _layout(wanted)) | lacking}):
        found.append(f"the fields {', '.join(changed)} differ")
    for name, labels in wanted.dimensions.items():
        kept = stored.dimensions.get(name, labels)
        if kept[: len(labels)] != labels:
            found.append(f"the dimension {name} has other labels ({len(kept)} in the store, {len(labels)} here)")
    if not same_code(stored, wanted.versions):
        found.append(code_difference(stored, wanted.numerics))
    return found


def data_differences(store: Store, wanted: Manifest) -> list[str]:
    """Return a phrase for each market whose data in `wanted` is not that of the store.

    Lookup tables are passed over, since their checksums may differ. `with_used_entries` checks them.
    """
    reasons = []
    for market in sorted(store.manifest.sources.keys() & wanted.sources.keys()):
        old, new = store.manifest.sources[market]["checksum"], wanted.sources[market]["checksum"]
        if old != new and not is_lookup_table(store, market):
            reasons.append(f"the data of {market} has checksum {old[:12]} in the store and {new[:12]} here")
    return reasons


def _layout(manifest: Manifest) -> set[tuple[Any, ...]]:
    return {(name, spec.dtype, spec.dims, spec.per_cell) for name, spec in manifest.fields.items()}


def extended(stored: Manifest, wanted: Manifest) -> Manifest:
    """`stored` with room for `wanted`. New values and new axes go last, so stored cells keep their place."""
    settings = {}
    for name, labels in stored.settings.items():
        settings[name] = check_labels(name, labels + wanted.settings[name])
    fixed_before = [name for name in settings if name not in stored.axes]
    new_axes = [name for name in fixed_before if name in wanted.axes or len(settings[name]) > 1]
    axes = stored.axes + new_axes
    shape = [len(settings[axis]) for axis in axes]
    check_size(math.prod(shape), 1, 1)
    requested = np.zeros(shape, np.int64)
    old_place: tuple[Any, ...] = (*map(slice, stored.requested.shape), *[0] * len(new_axes))
    requested[old_place] = stored.requested
    return replace(
        stored,
        format_version=FORMAT_VERSION,
        same_code=[] if stored.built_in else sorted({*stored.same_code, *wanted.versions} - {stored.numerics}),
        settings=settings,
        axes=axes,
        requested=requested,
        level=wanted.level,
        numerics=max(stored.numerics, wanted.numerics, key=int) if stored.built_in else stored.numerics,
        tile=stored.tile + [1] * len(new_axes),
        wrong={(*index, *[0] * len(new_axes)) for index in stored.wrong},
        part=wanted.part,
        revision=max(stored.revision, wanted.revision),
        corrections=list({each.name: each for each in stored.corrections + wanted.corrections}.values()),
        dimensions=wanted.dimensions | stored.dimensions,
        fields={name: wanted.fields[name] for name in (*stored.fields, *wanted.fields)},
        fields_since=dict.fromkeys(wanted.fields.keys() - stored.fields.keys(), wanted.revision) | stored.fields_since,
        statistics=wanted.statistics,
        tables=wanted.tables,
        own_figures=wanted.own_figures,
        sources={**wanted.sources, **stored.sources},
        runs=list(stored.runs),
    )


def with_settings(stored: Manifest, earlier: Mapping[str, Label], wanted: Manifest | None = None) -> Manifest:
    """`stored` with the settings that came after it and are wanted, at the values that it in effect used."""
    lacking = {
        name: [value]
        for name, value in earlier.items()
        if name not in stored.settings and (wanted is None or name in wanted.settings)
    }
    return replace(stored, settings=stored.settings | lacking) if lacking else stored
