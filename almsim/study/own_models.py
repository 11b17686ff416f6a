"""A user's models in a built-in experiment, and keeping two versions of one out of the same store.

A built-in experiment knows a model only by its name, and a user's model may take the name of a built-in one. So each
run's config records the version of every model of the user's that it ran. A run that changes a version must replace all
of that model's results, so those in the store are of the latest version on record.
"""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Self

from almsim.schema.labels import Label
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store
from almsim.study.experiment import Experiment

VERSIONS_KEY = "model_versions"  # in a run's config
BUILT_IN = ""  # the version of a model that is not the user's


class TakesModels:
    """A mixin for a built-in experiment that can run a user's models too."""

    model_setting = "model"  # the design setting that names the models
    # The user's models by name. None stands for one that a store has results of, but that the user has not given.
    own_models: Mapping[str, Any] = {}
    model_versions: Mapping[str, str] = {}  # of the code of each that is given

    def with_models(self, models: Mapping[str, Any], versions: Mapping[str, str]) -> Self:
        """Return a copy of the experiment that has these models of the user's."""
        experiment = copy.copy(self)
        experiment.own_models = models
        experiment.model_versions = versions
        return experiment


def stored_versions(manifest: Manifest, setting: str) -> dict[str, str]:
    """Return the version of each model in a store. `setting` is the design setting that names them."""
    versions = dict.fromkeys(map(str, manifest.settings.get(setting, ())), BUILT_IN)
    for run in manifest.runs:
        asked_for = dict.fromkeys((run.get("labels") or {}).get(setting, ()), BUILT_IN)
        asked_for |= run["config"].get(VERSIONS_KEY, {})
        versions |= {name: version for name, version in asked_for.items() if name in versions}
    return versions


def changed_models(manifest: Manifest, experiment: Experiment, values: Mapping[str, Sequence[Label]]) -> dict[str, str]:
    """Return the models among a run's `values` that the store has in another version, each with a clause on that."""
    if not isinstance(experiment, TakesModels):
        return {}
    clauses = {}
    for name, stored in stored_versions(manifest, experiment.model_setting).items():
        now = experiment.model_versions.get(name, BUILT_IN)
        if name not in values.get(experiment.model_setting, ()) or now == stored:
            continue
        if stored == BUILT_IN:
            clauses[name] = f"its {name} is almsim's own model, and this one is yours"
        elif now == BUILT_IN:
            clauses[name] = f"its {name} is a model of yours, and this one is almsim's own"
        else:
            clauses[name] = f'your model {name} is not the stored one (if it gives the same, set version = "{stored}")'
    return clauses


def cells_of(manifest: Manifest, experiment: Experiment, names: Collection[str]) -> set[Index]:
    """Return the cells of the models with these names."""
    if not (names and isinstance(experiment, TakesModels)):
        return set()
    return {index for index in manifest.cells() if manifest.settings_at(index)[experiment.model_setting] in names}


def own_cells(manifest: Manifest, experiment: Experiment) -> set[Index] | None:
    """Return the cells of the user's models, or None if the experiment has no such models."""
    names = getattr(experiment, "own_models", None)
    return cells_of(manifest, experiment, names) if names else None


def merge_conflicts(stores: Sequence[Store], experiment: Experiment | None) -> Iterator[str]:
    """Yield a sentence for each model that two of the stores have in different versions."""
    if not isinstance(experiment, TakesModels):
        return
    first_seen: dict[str, tuple[str, str]] = {}
    for store in stores:
        for name, version in stored_versions(store.manifest, experiment.model_setting).items():
            other_version, other = first_seen.setdefault(name, (version, store.files.location))
            if version != other_version:
                yield f"{store.files.location} and {other} have different models under the name {name}."
