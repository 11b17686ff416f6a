"""From Hydra overrides to a plain dictionary. Hydra and OmegaConf go no further than this file."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from almsim.cli.conf import CONF, choices
from almsim.errors import InputError, unknown

Config = dict[str, Any]
GROUPS = ("experiment", "cluster", "data")
# Paths and headings are taken as typed: Hydra's grammar would refuse 'prices (1).csv', and resolve '${...}'.
TEXT_KEYS = ("store", *(f"data.{key}" for key in "path column date_column rv_column sheet decimal separator".split()))
_OWN = "own_experiment"


def _unquoted(value: str) -> str | None:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if quoted else None if value == "null" else value


def _split(override: str) -> tuple[str, str]:
    key, equals, value = override.partition("=")
    if not equals or not re.fullmatch(r"\+{0,2}[\w.]+", key):
        raise InputError(f"Expected KEY=VALUE, not {override!r}. See python -m almsim --help.")
    return key.lstrip("+"), value


def _keys(config: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in config.items():
        yield from _keys(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [prefix + name]


@contextlib.contextmanager
def _hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself, so its state is put back."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(
            f"Cannot read the settings: {' '.join(str(error).split('See http')[0].split())[:250]}"
        ) from error
    finally:
        GlobalHydra.instance().hydra = theirs


def _register_own(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"There is no experiment file {path}.")
    own = OmegaConf.load(path)
    if not isinstance(own, DictConfig) or not isinstance(own.get("code"), str):
        raise InputError(f"{path} must name its code, as in: code: study.py:MyStudy")
    own.code = str(path.parent / own.code)
    own.name = own.get("name") or path.stem
    own.defaults = own.get("defaults") or [{"override /data": "file"}]
    ConfigStore.instance().store(_OWN, own, "experiment", "_global_")


def _check_keys(keys: Sequence[str], config: Config) -> None:
    known = list(_keys(config))
    for key in keys:
        if key not in known and not (key.startswith("cluster.job.") and "job" in config["cluster"]):
            group = key.partition(".")[0]
            near = [name for name in known if name.startswith(f"{group}.")] if "." in key else []
            overview = dict.fromkeys(re.sub(r"\..*", ".*", name) for name in known)
            raise unknown(
                "key",
                key,
                near or ["experiment", *(name for name in overview if name not in ("name", "description", "code"))],
            )


def compose(overrides: Sequence[str]) -> Config:
    pairs = [_split(override) for override in overrides]
    groups = {key: _unquoted(value) or "" for key, value in pairs if key in GROUPS}
    with _hydra():
        if groups.get("experiment", "").endswith((".yaml", ".yml")):
            _register_own(Path(groups["experiment"]).expanduser())
            groups["experiment"] = _OWN
        for group, choice in groups.items():
            if choice != _OWN and choice not in choices(group):
                raise unknown(group, choice, choices(group))
        selected = [f"{group}={choice}" for group, choice in groups.items()]
        base: Any = OmegaConf.to_container(hydra.compose("config", selected))
        settings = [(key, value) for key, value in pairs if key not in GROUPS]
        if base["cluster"]["kind"] == "serial":  # So that a command can be switched to serial as it stands.
            settings = [entry for entry in settings if entry[0] != "cluster.workers"]
        _check_keys([key for key, _ in settings], base)
        parsed = [_legible(f"++{key}={value}") for key, value in settings if key not in TEXT_KEYS]
        for override in OverridesParser.create().parse_overrides(parsed):
            if override.is_sweep_override():
                key = override.key_or_group
                raise InputError(f"{key} has several values: write a list, {key}=[a,b], or add --multirun.")
        composed = hydra.compose("config", selected + parsed)
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    for key, value in settings:
        if key in TEXT_KEYS:
            (config["data"] if "." in key else config)[key.rpartition(".")[2]] = _unquoted(value)
    return dict(config)


def _legible(override: str) -> str:
    """Quote names of markets and symbols, which may be in any script or look like numbers (005930)."""
    key, _, value = override.partition("=")
    if key.lstrip("+") not in ("design.market", "data.symbol") or value == "null" or re.search("['\"]", value):
        return override
    names = ",".join(
        "'" + name.strip().replace("${", "\\${") + "'"
        for name in value.removeprefix("[").removesuffix("]").split(",")
        if name
    )
    return f"{key}=[{names}]" if value.startswith("[") else f"{key}={names}"


def expand_multirun(overrides: Sequence[str]) -> list[list[str]]:
    """Every combination of Hydra's sweeps, such as seed=1,2 or design.n=range(1000,4000,1000)."""
    options = []
    with _hydra():
        for override in overrides:
            key, value = _split(override)
            if key in TEXT_KEYS or key in GROUPS:
                whole = os.path.exists(value) or _unquoted(value) != value or key in ("data.decimal", "data.separator")
                options.append([override] if whole else [f"{key}={part}" for part in value.split(",")])
                continue
            parsed = OverridesParser.create().parse_override(_legible(override))
            if parsed.is_sweep_override() and not parsed.is_discrete_sweep():
                raise InputError(f"{override}: only sweeps over listed values or ranges are supported.")
            options.append(
                [f"{key}={part}" for part in parsed.sweep_string_iterator()]
                if parsed.is_sweep_override()
                else [override]
            )
    return [list(combination) for combination in itertools.product(*options)]
