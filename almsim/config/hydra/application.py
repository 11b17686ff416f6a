"""almsim as a Hydra application: Hydra's flags, sweepers and launchers are Hydra's own."""

import argparse
import contextlib
import io
import itertools
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from almsim.config import shipped
from almsim.config.hydra.compose import Config, group_choices, own_hydra, resolved
from almsim.config.hydra.experiment_files import read_yaml, restore_job_texts
from almsim.config.hydra.overrides import translate
from almsim.errors import InputError

_SHOWN = ("job", "hydra", "all")
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


@dataclass(frozen=True)
class Job:
    """`label` is empty outside a sweep."""

    config: Config
    label: str


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See python -m almsim --help.")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """Hydra's flags, which may stand anywhere among the settings; a bare --cfg means --cfg job."""
    parser, spelt = _Parser(add_help=False), []
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--cfg", "-c", choices=_SHOWN)
    parser.add_argument("--info", "-i", choices=_INFO)
    for names in ("--multirun -m", "--run -r", "--resolve", "--shell-completion -sc", "--hydra-help"):
        parser.add_argument(*names.split(), action="store_true")
    for names in ("--package -p", "--config-path -cp", "--config-name -cn", "--config-dir -cd"):
        parser.add_argument(*names.split())
    implied = {"--cfg": "job", "-c": "job", "--info": "all", "-i": "all"}
    for word, following in itertools.zip_longest(words, words[1:], fillvalue="="):
        is_bare = word in implied and re.search(r"=|^[-~]", following)
        spelt += [word, implied[word]] if is_bare else [word]
    flags = parser.parse_intermixed_args(spelt)
    if flags.resolve and not flags.cfg:
        parser.error("--resolve goes with --cfg")
    if sum(map(bool, (flags.cfg or flags.multirun, flags.run, flags.info, flags.shell_completion))) > 1:
        parser.error("Give only one of --run, --multirun, --cfg, --info and --shell-completion")
    return flags


def _take_as_experiment(flags: argparse.Namespace) -> None:
    """A primary config that is flat, as --cfg prints one, or that extends a design, is an experiment file.

    That way the groups can still be chosen over it.
    """
    if not (flags.config_name or flags.config_path):
        return
    name = (flags.config_name or "config").removesuffix(".yaml")
    folders = (
        [flags.config_path, flags.config_dir] if flags.config_path or name == "config" else [flags.config_dir, "."]
    )
    for path in (Path(folder, f"{name}.yaml") for folder in folders if folder):
        if path.is_file():
            bases = read_yaml(path).get("defaults") or []
            if not bases or any(base in shipped.choices("experiment") for base in bases):
                flags.overrides.insert(0, f"experiment={path}")
                flags.config_name = flags.config_path = None
            return


def _search_flags(flags: argparse.Namespace) -> list[str]:
    found = {"--config-name": flags.config_name, "--config-dir": flags.config_dir}
    if flags.config_path:  # It takes the place of the shipped folder, which stays within reach.
        found |= {"--config-path": os.path.abspath(flags.config_path), "--config-dir": flags.config_dir or shipped.CONF}
    return [f"{flag}={value}" for flag, value in found.items() if value]


def _command_flags(flags: argparse.Namespace) -> list[str]:
    values = {"--cfg": flags.cfg, "--info": flags.info, "--package": flags.package}
    switches = {"--resolve": flags.resolve, "--run": flags.run, "--hydra-help": flags.hydra_help}
    switches["--multirun"] = flags.multirun and not flags.cfg
    return [f"{flag}={value}" for flag, value in values.items() if value] + [
        flag for flag, on in switches.items() if on
    ]


@contextlib.contextmanager
def _as_program(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra reads sys.argv, sets up logging, and prints errors itself unless it is told to raise them."""
    argv, environment = sys.argv, {name: os.environ.get(name) for name in ("HYDRA_FULL_ERROR", "COMP_LINE")}
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["almsim", *arguments], "1"
    if "COMP_LINE" in os.environ:
        os.environ["COMP_LINE"] = re.sub(r"^\S*python\S* +-m +", "", os.environ["COMP_LINE"])
    root = logging.getLogger()
    level, handlers = root.level, list(root.handlers)
    try:
        yield
    except SystemExit as ending:
        if ending.code:
            raise
    finally:
        sys.argv, root.handlers = argv, handlers
        root.setLevel(level)
        for name, value in environment.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _job(composed: DictConfig) -> Job:
    state = HydraConfig.get()
    words: Any = OmegaConf.to_container(state.overrides.task, resolve=False)
    with own_hydra():
        config = resolved(composed, words)
    # Files are looked for where the command was typed, even after hydra.job.chdir; code also beside its config.
    origin = "" if state.runtime.cwd == os.getcwd() else state.runtime.cwd
    if path := config.get("data", {}).get("path"):
        config["data"]["path"] = os.path.join(origin, os.path.expanduser(path)) if origin else path
    file, _, name = str(config.get("code")).rpartition(":")
    roots = [source.path for source in state.runtime.config_sources if source.schema == "file"]
    folders = [origin, *(os.path.join(root, group) for root in roots for group in ("experiment", ""))]
    if found := [path for folder in folders if file and os.path.isfile(path := os.path.join(folder, file))]:
        config["code"] = f"{found[0]}:{name}"
    restore_job_texts(config, [os.path.join(root, group) for root in roots for group in ("cluster", "experiment", "")])
    if state.mode != RunMode.MULTIRUN:
        return Job(config, "")
    shown = [re.sub(r"^\++|(?<=\w)_[0-9a-f]{8}$", "", word) for word in words]
    return Job(config, f"Job {state.job.num + 1}: {' '.join(shown)}")


def _call_hydra(arguments: Sequence[str], work: Callable[[Job], None]) -> None:
    def task(composed: DictConfig) -> None:
        work(_job(composed))

    with _as_program(arguments):
        hydra.main(str(shipped.CONF), "config", version_base="1.3")(task)()


def _each_job(overrides: Sequence[str]) -> Iterator[list[str]]:
    """For --multirun --cfg, which Hydra lacks."""
    options = []
    for word, parsed in zip(overrides, OverridesParser.create().parse_overrides(list(overrides)), strict=True):
        values = parsed.sweep_string_iterator() if parsed.is_sweep_override() else None
        options.append([word] if values is None else [f"{parsed.get_key_element()}={value}" for value in values])
    return map(list, itertools.product(*options))


def launch(words: Sequence[str], work: Callable[[Job], None]) -> None:
    """Hand a command line to Hydra, which calls `work` for each job, or prints what was asked for."""
    flags = _parse(words)

    def without_settings() -> Config:
        printed = io.StringIO()
        choices = next(_each_job(translate(group_choices(flags.overrides), flags.multirun)))
        with own_hydra(), contextlib.redirect_stdout(printed):
            _call_hydra([*_search_flags(flags), "--cfg=job", *choices], work)
        config: Any = yaml.safe_load(printed.getvalue())
        return dict(config)

    with own_hydra(without_settings), contextlib.ExitStack() as stack:
        if flags.shell_completion:
            _call_hydra([*_search_flags(flags), "-sc", *flags.overrides], work)
            return
        _take_as_experiment(flags)
        overrides = translate(flags.overrides, flags.multirun or "hydra.mode=MULTIRUN" in flags.overrides)
        search, command = _search_flags(flags), _command_flags(flags)
        files = repr(ConfigStore.instance().repo.get("experiment"))
        if (
            "--multirun" in command
            and not search
            and "hydra" not in " ".join(overrides)
            and not re.search(r"'(override )?/?hydra", files)
        ):
            # Hydra's record of a sweep is kept only for those who configure Hydra: a launcher may need the folder.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="almsim-"))
            overrides.append(f"hydra.sweep.dir='{scratch}'")
        for job in _each_job(overrides) if flags.cfg and flags.multirun else [overrides]:
            _call_hydra([*search, *command, *job], work)
