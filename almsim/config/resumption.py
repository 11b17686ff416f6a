"""A request that goes on with a store, from what the store itself records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from almsim.config.hydra.overrides import split
from almsim.config.keywords import request_from
from almsim.config.user_code.loading import Code
from almsim.errors import InputError
from almsim.store.reader import Store
from almsim.study.execution.request import Request
from almsim.study.experiment import Experiment

_MAY_CHANGE = ("cluster", "batch_size", "time_limit", "retry_failed", "recompute", "replications", "level")


def resumption(
    store: Store, code: Code, overrides: Sequence[str] | None, keywords: Mapping[str, Any]
) -> tuple[Request, bool]:
    """The request, and whether it names a count of replications.

    Neither code nor cluster comes from the store: a job's prologue is code too.
    """
    manifest, last = store.manifest, store.manifest.runs[-1]["config"]
    given = {split(word)[1].partition(".")[0] for word in overrides or ()} | keywords.keys()
    if refused := sorted(given - set(_MAY_CHANGE)):
        raise InputError(
            f"resume takes the study from its store, so {refused[0]} cannot be given. "
            f"It takes {', '.join(_MAY_CHANGE)}."
        )
    kept = {"level": manifest.level, "time_limit": last.get("time_limit")}
    settings = {name: value for name, value in kept.items() if name not in given} | dict(keywords)
    blank = request_from(Experiment(), overrides, settings)
    chosen = {name: blank.study.config[name] for name in _MAY_CHANGE if name != "replications" or name in given}
    study = replace(
        blank.study,
        name=manifest.experiment,
        experiment=code.experiment,
        seed=manifest.seed,
        part=manifest.part,
        built_in=manifest.design,
        versions=code.versions,
        corrections=code.corrections,
        sources=dict(store.sources()),
        config=last | chosen,
    )
    return Request(study, blank.cluster, store.files.location, code.in_use), "replications" in given
