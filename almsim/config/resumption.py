"""Building the request for `resume` from what a store records about its study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from almsim.config.hydra.overrides import parse_override
from almsim.config.keywords import request_from
from almsim.config.user_code.loading import Code
from almsim.config.user_code.models import describe_models, with_own_models
from almsim.errors import InputError, unknown
from almsim.store.reader import Store
from almsim.study.execution.request import Request
from almsim.study.experiment import Experiment
from almsim.study.own_models import VERSIONS_KEY, TakesModels

# The only settings that `resume` accepts. All others define the study, and come from the store.
_CHANGEABLE = ("cluster", "batch_size", "time_limit", "retry_failed", "recompute", "replications", "level")


def _with_given_models(code: Code, overrides: Sequence[str], models: Any) -> Code:
    """Add the models that the caller gives, as `models` or as models.NAME=FILE.py:CLASS, to a store's experiment."""
    assert isinstance(code.experiment, TakesModels)
    given = {key.removeprefix("models."): str(value) for _, key, value in map(parse_override, overrides)}
    if models is not None:
        describe_models(models)
        given |= models
    if strangers := given.keys() - code.experiment.own_models.keys():
        raise unknown("model of your own in this store", min(strangers), code.experiment.own_models)
    return with_own_models(code, {**code.experiment.own_models, **given})


def resume_request(
    store: Store, code: Code, overrides: Sequence[str] | None, keywords: Mapping[str, Any]
) -> tuple[Request, bool]:
    """Return the request that finishes a store, and whether the caller gave a number of replications.

    The code and the cluster come from the caller. A store must never cause code to run, and a cluster's settings
    can hold code too, in a job's prologue.
    """
    manifest = store.manifest
    last_config = manifest.runs[-1]["config"]
    if isinstance(code.experiment, TakesModels):
        of_models = [text for text in overrides or () if parse_override(text).key.startswith("models.")]
        code = _with_given_models(code, of_models, keywords.get("models"))
        overrides = [text for text in overrides or () if text not in of_models]
        keywords = {name: value for name, value in keywords.items() if name != "models"}
        if versions := getattr(code.experiment, "model_versions", None):
            last_config = last_config | {VERSIONS_KEY: dict(versions)}
    given_names = {parse_override(text).key.partition(".")[0] for text in overrides or ()} | keywords.keys()
    if fixed := given_names - set(_CHANGEABLE):
        reason = f"resume takes the study from its store, so {min(fixed)} cannot be given"
        raise InputError(f"{reason}. It takes {', '.join(_CHANGEABLE)}.")
    inherited = {"level": manifest.level, "time_limit": last_config.get("time_limit")}
    settings = {name: value for name, value in inherited.items() if name not in given_names} | dict(keywords)
    # Check the settings as those of an empty experiment, and then put the store's study in its place.
    blank = request_from(Experiment(), overrides, settings)
    has_count = "replications" in given_names
    changes = {name: blank.study.config[name] for name in _CHANGEABLE if name != "replications" or has_count}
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
        config=last_config | changes,
    )
    return Request(study, blank.cluster, store.files.location, code.in_use), has_count
