"""Letting a run that names an existing store take some of its settings from that store."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from almsim.schema.labels import Label
from almsim.store.layout.extension import with_earlier_settings
from almsim.store.reader import Store
from almsim.store.storage.files import open_files
from almsim.study.plan import Study


class FollowsStore:
    """A mixin for an experiment whose defaults have changed, so that an old command still continues its old store."""

    def follow_store(self, design: Mapping[str, Any], stored: Mapping[str, list[Label]]) -> Mapping[str, Any]:
        """Return the design to run, given the labels of each setting in the store."""
        raise NotImplementedError


def following_store(study: Study, location: str | None) -> Study:
    """Return the study as it is to be run in the store at `location`, which may not exist yet."""
    experiment = study.experiment
    if location is None or not isinstance(experiment, FollowsStore):
        return study
    store = Store.find(open_files(location))
    if store is None or store.manifest.experiment != study.name:
        return study
    stored = with_earlier_settings(store.manifest, study.experiment.earlier_settings).settings
    return replace(study, design=experiment.follow_store(study.design, stored))
