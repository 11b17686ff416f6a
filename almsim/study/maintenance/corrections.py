"""Stores made by older numerics: which of their replications predate a correction, and which cells are wrong."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from almsim.errors import AlmsimError
from almsim.provenance import NUMERICS
from almsim.schema.corrections import PREDATING, WRONG, Correction
from almsim.schema.fields import DONE, Sources, without_padding
from almsim.store.manifest import NUMERICS_VARIABLE, Index
from almsim.store.reader import Store
from almsim.study.execution.worker import random_stream, stream_key
from almsim.study.experiment import Cell, Experiment
from almsim.study.plan import prepare_cell

# For log-likelihoods, statistics, p-values and correlations.
SAME_OPTIMUM = 0.01
WRONG_TEXT = "a correction has changed this cell's own fit"


class VersionedExperiment(Experiment):
    """One of almsim's own experiments, whose stores outlive changes of its numerics."""

    version = str(NUMERICS)
    corrections: tuple[Correction, ...] = ()

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """Fields that show what a cell rests on, as replication 0 would have them now. By default the per-cell ones."""
        return {name: cell[name] for name, spec in self.fields.items() if spec.per_cell}

    def is_same(self, cell: Cell, name: str, stored: Any, now: Any) -> bool:
        """Whether a field of `own_fit` shows the same optimum. Two searches never end on quite the same point."""
        return bool(np.allclose(stored, now, rtol=0, atol=SAME_OPTIMUM, equal_nan=True))


def built_in_versions(experiment: Experiment) -> tuple[str, ...]:
    """The present numerics, and the older ones whose stores it extends."""
    return (experiment.version, *map(str, range(1, NUMERICS)))


def _has_same_fit(store: Store, index: Index, experiment: VersionedExperiment, sources: Sources) -> bool:
    manifest = store.manifest
    settings = {**experiment.earlier_settings, **manifest.settings_at(index)}
    number = int(np.argmax(store.cell("status", index) == DONE))
    rng = random_stream(manifest.seed, stream_key(experiment.sample_settings(settings)), number)
    cell = {**prepare_cell(experiment, settings, sources), "replication": number}
    for name, value in experiment.own_fit(cell, rng).items():
        if name not in manifest.fields:
            continue
        kept = store.cell(name, index)
        if not manifest.fields[name].per_cell:
            if store.cell("status", index)[number] != DONE:
                continue
            kept = kept[number]
        if not experiment.is_same(cell, name, without_padding(kept, value), value):
            return False
    return True


def assess(store: Store, experiment: Experiment | None, sources: Sources | None = None) -> None:
    """Put into the manifest in hand what almsim has corrected since the store was last written."""
    manifest = store.manifest
    if store.is_assessed or manifest.revision >= NUMERICS or not isinstance(experiment, VersionedExperiment):
        return
    store.is_assessed = True
    new = [correction for correction in experiment.corrections if correction.numerics > manifest.revision]
    manifest.corrections = list({each.name: each for each in manifest.corrections + new}.values())
    at_hand: Any = ChainMap(dict(sources or {}), store.sources())  # type: ignore[arg-type]
    for index in store.cells_by_tile():
        touching = [correction for correction in new if correction.touches(manifest.settings_at(index))]
        if not touching or index in manifest.wrong or not store.cell("status", index).any():
            continue
        try:
            is_sound = not any(each.invalidates for each in touching) and _has_same_fit(
                store, index, experiment, at_hand
            )
        except AlmsimError:  # Its data is damaged, so nothing vouches for it.
            is_sound = False
        if not is_sound:
            manifest.wrong.add(index)


def correction_variables(store: Store) -> dict[str, tuple[list[str], Any, dict[str, str]]]:
    """For the summary. A store that is up to date has none."""
    manifest, variables = store.manifest, {}
    for correction in manifest.corrections:
        counts = np.zeros(manifest.requested.shape, np.int64)
        for index in store.cells_by_tile():
            if correction.touches(manifest.settings_at(index)):
                made_by = store.cell(NUMERICS_VARIABLE, index)
                counts[index] = np.count_nonzero((made_by > 0) & (made_by < correction.numerics))
        if counts.any():
            variables[PREDATING + correction.name] = (manifest.axes, counts, {"long_name": correction.text})
    if manifest.wrong:
        flags = np.zeros(manifest.requested.shape, np.int64)
        for index in manifest.wrong:
            flags[index] = 1
        variables[WRONG] = (manifest.axes, flags, {"long_name": WRONG_TEXT})
    return variables
