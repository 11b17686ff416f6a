"""From the arguments of `almsim.run` to a request."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf, open_dict

from almsim.config import shipped
from almsim.config.hydra.compose import Config, compose, flat_keys, unknown_key
from almsim.config.hydra.experiment_files import register
from almsim.config.hydra.overrides import escaped, split
from almsim.config.naming import CLASS_MARK
from almsim.config.request import request_of
from almsim.config.user_code.loading import instance_of
from almsim.errors import InputError
from almsim.study.execution.request import Request
from almsim.study.experiment import Experiment


def _plain(value: Any) -> Any:
    """In the types of a config, with text taken as typed."""
    if isinstance(value, DictConfig):
        value = OmegaConf.to_container(value, resolve=True)
    if isinstance(value, str | os.PathLike):
        return escaped(os.fspath(value))
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, np.generic) or hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Sequence):
        return [_plain(each) for each in value]
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"A setting is a number, a text or a list of them, not a {type(value).__name__}.")


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _set(config: DictConfig, settings: Mapping[str, Any], may_add: Sequence[str], prefix: str = "") -> None:
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            _set(config, value, may_add, f"{key}.")
            continue
        known: Any = OmegaConf.to_container(config)
        if key not in flat_keys(known) and not key.startswith(tuple(may_add)):
            raise unknown_key(key, known)
        with open_dict(config):
            OmegaConf.update(config, key, _plain(value), merge=False)


def _words(overrides: Sequence[str] | None) -> list[str]:
    if isinstance(overrides, str | Mapping) or not all(isinstance(each, str) for each in overrides or ()):
        raise InputError('overrides must be a list of texts, such as ["replications=199"]. Or use keywords.')
    return list(overrides or ())


def config_from(experiment: Any, words: Sequence[str] = (), settings: Mapping[str, Any] | None = None) -> Config:
    """`experiment` is a name, a YAML file, a whole config, or an instance."""
    is_class = isinstance(experiment, Experiment)
    if is_class:
        name = type(experiment).__name__
        experiment = {"name": name, "code": CLASS_MARK + name}
    may_add = ["cluster.job.", "cluster.workers", *(["design."] if is_class else [])]
    adjust = partial(_set, settings=settings or {}, may_add=may_add)
    if isinstance(experiment, Mapping):
        chosen = [split(word)[1] for word in words]
        return compose(words, adjust, partial(register, _plain(experiment), "config", chosen), is_class)
    if not _is_path(experiment):
        raise InputError(
            "experiment must be a name, a YAML file, a config, or a subclass of almsim.Experiment, "
            f"not {experiment!r:.60}."
        )
    return compose([f"experiment={os.fspath(experiment)}", *words], adjust)


def request_from(experiment: Any, overrides: Sequence[str] | None, keywords: Mapping[str, Any]) -> Request:
    words, settings, experiment = _words(overrides), dict(keywords), instance_of(experiment)
    for name in ("design", "cluster", "data"):
        if settings.get(name) is None:
            settings.pop(name, None)
    if callable(settings.get("exclude")) or isinstance(settings.get("exclude"), Mapping):
        raise InputError('exclude must be a rule in words, such as "n < 1000 and df == 5".')
    if hasattr(settings.get("cases"), "to_dict"):  # a DataFrame, with a row a case
        settings["cases"] = settings["cases"].to_dict("records")
    if not isinstance(settings.get("design", {}), Mapping):
        raise InputError('design must be a dict of settings, such as {"n": [500, 1000]}.')
    cluster = settings.pop("cluster", {})
    if not isinstance(cluster, str | Mapping):
        raise InputError('cluster must be a name or a dict, such as {"kind": "local", "workers": 2}. See also client.')
    settings["cluster"] = {"kind": cluster} if isinstance(cluster, str) else dict(cluster)
    if kind := settings["cluster"].pop("kind", None):
        words.append(f"cluster={kind}")
    data, series = settings.pop("data", {}), None
    if isinstance(data, str) and data in shipped.choices("data") and not os.path.exists(data):
        words.append(f"data={data}")
    elif _is_path(data):
        settings["data"] = {"path": data}
    elif isinstance(data, Mapping) and data.keys() <= shipped.defaults("data/file.yaml").keys():
        settings["data"] = {name: str(value) if hasattr(value, "isoformat") else value for name, value in data.items()}
    else:
        # The stored config must not fall back on the example data if it is run again.
        settings["data"], series = {"path": None, "builtin": None}, data
    config = config_from(experiment, words, settings)
    return request_of(config, experiment if isinstance(experiment, Experiment) else None, series)


def to_yaml(config: Config) -> str:
    """A resolved config as a file from which the study runs again."""
    return OmegaConf.to_yaml(_plain(config))
