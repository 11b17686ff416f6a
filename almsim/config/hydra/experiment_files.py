"""A YAML file anywhere, or a whole config, as a choice in Hydra's group `experiment`."""

import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from almsim.cluster.settings import JOB_TEXTS
from almsim.config import shipped
from almsim.errors import InputError
from almsim.yaml_text import as_written


def read_yaml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no experiment file {path}.")
    try:
        loaded = OmegaConf.load(path)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    if not isinstance(loaded, DictConfig):
        raise InputError(f"{path} must hold settings, such as: code: study.py:MyStudy")
    settings: Any = OmegaConf.to_container(loaded)
    restore_job_texts(settings, [path])
    return dict(settings)


def restore_job_texts(config: Mapping[str, Any], places: Sequence[str | Path]) -> None:
    """Put back the walltime, account and their like as they stand in the YAML files in `places`."""
    cluster = config.get("cluster")
    job = (cluster.get("job") if isinstance(cluster, Mapping) else None) or {}
    for name in JOB_TEXTS:
        if isinstance(job.get(name), int | float):
            job[name] = as_written(name, job[name], places)


def register_file(file: str | Path, chosen: Collection[str] = (), extending: tuple[Path, ...] = ()) -> str:
    """`chosen` are the groups that the command line sets, over the file. Returns the choice's name."""
    path = Path(file).expanduser()
    if path.resolve() in extending:
        raise InputError(f"{path} extends itself through its defaults.")
    settings = read_yaml(path)
    code = settings.get("code")
    if isinstance(code, str) and ":" in code:
        settings["name"] = settings.get("name") or path.stem
        # A config that --cfg printed has its code relative to where the command runs.
        beside, here = ((folder / code.rpartition(":")[0]).is_file() for folder in (path.parent, Path()))
        settings["code"] = code if here and not beside else str(path.parent / code)
    bases = settings.get("defaults") or []
    for at, base in enumerate(bases):
        neighbour = path.parent / f"{str(base).removesuffix('.yaml')}.yaml"
        if base not in shipped.choices("experiment") and neighbour.is_file():
            bases[at] = register_file(neighbour, chosen, (*extending, path.resolve()))
    if not (code or bases or extending or settings.get("name") in shipped.choices("experiment")):
        raise InputError(f"{path} must name its code (code: study.py:MyStudy) or extend a design (defaults: [power]).")
    return register(settings, path.stem, chosen)


def register(given: Mapping[str, Any], label: str, chosen: Collection[str] = ()) -> str:
    settings = dict(given)
    bases = list(settings.get("defaults") or [])
    if not bases:
        design = settings.get("code") or settings.get("name")
        if design in shipped.choices("experiment"):
            bases, settings["code"] = [design], design
        elif design:
            bases = [{"override /data": "file"}]
    # An experiment is merged after the other groups, so a choice of those on the command line needs room.
    if isinstance(settings.get("cluster"), str):
        settings["cluster"] = {"kind": settings["cluster"]}
    if "kind" in settings.get("cluster", {}):
        if "cluster" in chosen:
            del settings["cluster"]
        else:
            bases.append({"override /cluster": settings["cluster"]["kind"]})
    if "data" in chosen and isinstance(settings.get("data"), Mapping):
        settings["data"] = {key: value for key, value in settings["data"].items() if key != "builtin"}
    if "_self_" in bases:  # Hydra wants its overrides last.
        bases.sort(key=lambda base: isinstance(base, Mapping) and next(iter(base)).startswith("override"))
    settings["defaults"] = bases
    digest = hashlib.sha256(repr(settings).encode(errors="replace")).hexdigest()[:8]
    name = f"{re.sub(r'[^A-Za-z0-9]', '_', label)}_{digest}"
    ConfigStore.instance().store(name, settings, "experiment", "_global_")
    return name
