"""Making a user's YAML file, or a whole config, a choice in Hydra's group `experiment`.

Hydra only finds files in its config folders. Anything else is read here and registered in Hydra's ConfigStore.
"""

import hashlib
import io
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from almsim.cluster.settings import JOB_TEXTS
from almsim.config import shipped
from almsim.errors import InputError
from almsim.yaml_text import as_written, read_text

# A registered experiment's name ends in a checksum of its settings, so that files of the same name do not collide.
CHECKSUM_SUFFIX = r"(?<=\w)_[0-9a-f]{8}$"


def read_yaml(path: Path) -> dict[str, Any]:
    """Read the settings in an experiment's file, leaving its interpolations as they are."""
    if not path.is_file():
        raise InputError(f"There is no experiment file {path}.")
    try:
        text = io.StringIO(read_text(path))
        text.name = str(path)  # for YAML's messages
        loaded = OmegaConf.load(text)
    except UnicodeError as error:
        raise InputError(f"Cannot read {path}: save it as UTF-8 ({error}).") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    if not isinstance(loaded, DictConfig):
        raise InputError(f"{path} must hold settings, such as: code: study.py:MyStudy")
    settings: Any = OmegaConf.to_container(loaded)
    restore_job_texts(settings, [path])
    return dict(settings)


def restore_job_texts(config: Mapping[str, Any], paths: Sequence[str | Path]) -> None:
    """Undo YAML's reading of a job's walltime, account and so on as numbers.

    The original text is looked up in `paths`, which are the YAML files or folders that the config came from.
    """
    cluster = config.get("cluster")
    job = (cluster.get("job") if isinstance(cluster, Mapping) else None) or {}
    for name in JOB_TEXTS:
        if isinstance(job.get(name), int | float):
            job[name] = as_written(name, job[name], paths)


def _beside(path: Path, code: str) -> str:
    """Locate FILE.py:CLASS. It lies beside its YAML file, but --cfg prints it relative to the working folder."""
    code_file = code.rpartition(":")[0]
    return str(path.parent / code) if (path.parent / code_file).is_file() or not Path(code_file).is_file() else code


def register_file(file: str | Path, chosen_groups: Collection[str], extended_by: tuple[Path, ...] = ()) -> str:
    """Register an experiment's YAML file, and any file beside it that it extends. Return its name in the group.

    `chosen_groups` is as for `register`. `extended_by` holds the files that led to this one, to detect a cycle.
    """
    path = Path(file).expanduser()
    if path.resolve() in extended_by:
        raise InputError(f"{path} extends itself through its defaults.")
    settings = read_yaml(path)
    code = settings.get("code")
    if isinstance(code, str) and ":" in code:
        settings["name"] = settings.get("name") or path.stem
        settings["code"] = _beside(path, code)
    for name, model in settings["models"].items() if isinstance(settings.get("models"), dict) else ():
        if ".py:" in str(model):
            settings["models"][name] = _beside(path, model)
    bases = settings.get("defaults") or []
    for index, base in enumerate(bases):
        neighbour = path.parent / f"{str(base).removesuffix('.yaml')}.yaml"
        if base not in shipped.choices("experiment") and neighbour.is_file():
            bases[index] = register_file(neighbour, chosen_groups, (*extended_by, path.resolve()))
    if not (code or bases or extended_by or settings.get("name") in shipped.choices("experiment")):
        raise InputError(f"{path} must name its code (code: study.py:MyStudy) or extend a design (defaults: [power]).")
    return register(settings, path.stem, chosen_groups)


def register(experiment: Mapping[str, Any], label: str, chosen_groups: Collection[str]) -> str:
    """Register an experiment's settings, and return their name in the group: `label` with a checksum.

    `chosen_groups` are the groups that the command line chooses. Those choices win over the experiment's own.
    """
    settings = dict(experiment)
    bases = list(settings.get("defaults") or [])  # Hydra's "defaults list": the files that this one extends
    if not bases:
        code = settings.get("code") or settings.get("name")
        if code in shipped.choices("experiment"):
            bases = [code]
            settings["code"] = code
        elif code:  # A user's own experiment does not get the example data.
            bases = [{"override /data": "file"}]
    if isinstance(settings.get("cluster"), str):
        settings["cluster"] = {"kind": settings["cluster"]}
    # Hydra merges the experiment last, so remove from it what would overwrite a choice on the command line.
    if "kind" in settings.get("cluster", {}):
        if "cluster" in chosen_groups:
            del settings["cluster"]
        else:
            bases.append({"override /cluster": settings["cluster"]["kind"]})
    if "data" in chosen_groups and isinstance(settings.get("data"), Mapping):
        settings["data"] = {key: value for key, value in settings["data"].items() if key != "builtin"}
    if "_self_" in bases:  # Hydra requires the "override" entries of a defaults list to come last.
        bases.sort(key=lambda base: isinstance(base, Mapping) and next(iter(base)).startswith("override"))
    settings["defaults"] = bases
    checksum = hashlib.sha256(repr(settings).encode(errors="replace")).hexdigest()[:8]
    name = f"{re.sub(r'[^A-Za-z0-9]', '_', label)}_{checksum}"
    ConfigStore.instance().store(name, settings, "experiment", "_global_")
    return name
