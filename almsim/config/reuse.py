"""Hydra takes a quarter of a second to compose the same files again, which adds up in a loop of small runs."""

import contextlib
import copy
import re
from collections.abc import Sequence
from functools import lru_cache

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from almsim.config import shipped
from almsim.config.overrides import GROUPS, split


def by_hydra(overrides: Sequence[str]) -> DictConfig:
    with hydra.initialize_config_dir(str(shipped.CONF), version_base="1.3"):
        return hydra.compose("config", list(overrides))


_groups_composed = lru_cache(maxsize=64)(by_hydra)


def _is_lasting_choice(word: str) -> bool:
    """A shipped file, or an experiment whose name holds the checksum of its contents."""
    prefix, group, choice = split(word)
    if prefix or group not in GROUPS:
        return False
    return choice in shipped.choices(group) or bool(re.fullmatch(r"\w*_[0-9a-f]{8}", choice or ""))


def composed_from(overrides: Sequence[str]) -> DictConfig:
    """What `by_hydra` gives. Anything but plain values, and any error, is left to Hydra."""
    choices = tuple(filter(_is_lasting_choice, overrides))
    with contextlib.suppress(HydraException, OmegaConfBaseException):
        values = OverridesParser.create().parse_overrides([word for word in overrides if word not in choices])
        if not any(
            each.is_add()
            or each.is_delete()
            or each.is_sweep_override()
            or each.key_or_group in GROUPS
            or re.search("^hydra|[/@]", each.get_key_element())
            for each in values
        ):
            composed = copy.deepcopy(_groups_composed(choices))
            for each in values:
                OmegaConf.update(composed, each.key_or_group, each.value(), force_add=each.is_force_add())
            return composed
    return by_hydra(overrides)
