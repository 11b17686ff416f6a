"""Composing a config with Hydra, with errors of a line or two."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from almsim.config import shipped
from almsim.config.hydra.overrides import GROUPS, split, translate
from almsim.errors import InputError, unknown

Config = dict[str, Any]


def flat_keys(config: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in config.items():
        yield from flat_keys(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [f"{prefix}{name}"]


def unknown_key(key: str, config: Mapping[str, Any]) -> InputError:
    known = list(flat_keys(config))
    group = key.partition(".")[0]
    near = [name for name in known if name.startswith(f"{group}.")] if "." in key else []
    outline = dict.fromkeys(re.sub(r"\..*", ".*", name) for name in known)
    settings = [name for name in outline if name not in ("name", "description", "code")]
    return unknown("key", key, near or ["experiment", *settings])


def _explained(error: Exception, without_settings: Callable[[], Config] | None) -> InputError:
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        options = [name for name in error.options if not re.search(r"_[0-9a-f]{8}$", name)]
        return unknown(group or "config", choice, options)
    absent = re.match(
        r"Could not override '([^']*)'\.\s+To append|Could not delete from config\. '([^']*)' does", str(error)
    )
    if absent and without_settings:
        return unknown_key(absent[1] or absent[2], without_settings())
    reason = re.split("See http|Config search path", f"{error} {error.__cause__ or ''}")[0]
    return InputError(f"Cannot read the settings: {' '.join(reason.split())[:250]}")


@contextlib.contextmanager
def own_hydra(without_settings: Callable[[], Config] | None = None) -> Iterator[None]:
    """The caller may be a Hydra application itself, so its state is put back.

    `without_settings` composes the chosen groups alone, to list the keys that exist.
    """
    theirs, repository = GlobalHydra.instance().hydra, ConfigStore.instance().repo
    their_experiments = dict(repository.get("experiment", {}))
    GlobalHydra.instance().clear()
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _explained(error, without_settings) from error
    finally:
        GlobalHydra.instance().hydra = theirs
        repository.pop("experiment", None)
        if their_experiments:
            repository["experiment"] = their_experiments


def group_choices(words: Sequence[str]) -> list[str]:
    return [word for word in words if split(word)[1] in GROUPS or "/" in split(word)[1]]


def resolved(composed: DictConfig, words: Sequence[str]) -> Config:
    """As a plain dict. A key that `words` add at the top must be of some use, or it is a misspelling."""
    raw, known = OmegaConf.to_yaml(composed), shipped.defaults("config.yaml") | dict.fromkeys(GROUPS)
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    for prefix, key, _ in map(split, words):
        root = key.partition(".")[0]
        is_used = root in known or root == "hydra" or "/" in key or f"${{{root}" in raw
        if prefix.startswith("+") and not is_used:
            raise unknown_key(key, {name: value for name, value in config.items() if name != root})
    return dict(config)


def compose(
    words: Sequence[str],
    adjust: Callable[[DictConfig], None] | None = None,
    choice: Callable[[], str] | None = None,
    open_design: bool = False,
) -> Config:
    """`choice` registers an experiment and names it; `adjust` changes the config before it is resolved."""

    def without_settings() -> Config:
        return compose(group_choices(words), choice=choice)

    with own_hydra(without_settings):
        first = [f"experiment={choice()}"] if choice else []
        overrides = translate([*first, *words], open_design=open_design)
        with hydra.initialize_config_dir(str(shipped.CONF), version_base="1.3"):
            composed = hydra.compose("config", overrides)
        if adjust:
            adjust(composed)
        return resolved(composed, words)
