"""A user's experiment, from its file or as a class: its version, and how it reaches workers."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from almsim.config.naming import CLASS_MARK
from almsim.config.user_code.fingerprint import Fingerprint
from almsim.designs.shared.corrections import SEARCH
from almsim.errors import InputError, unknown
from almsim.schema.corrections import Correction
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import VersionedExperiment, built_in_versions

# A run may fill a cache or a list that its code refers to. That is no change of the code.
_VERSION_BEFORE_RUN: dict[str, str] = {}


@dataclass(frozen=True)
class Code:
    """`versions` all mean this code. `modules` are the user's own, which workers may not have."""

    experiment: Experiment
    versions: tuple[str, ...]
    modules: tuple[ModuleType, ...] = ()
    outlives_run: bool = False
    corrections: tuple[Correction, ...] = ()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in self.modules if module.__name__ not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
            if self.outlives_run:
                _VERSION_BEFORE_RUN[Fingerprint(self.experiment).version] = self.versions[0]


def instance_of(experiment: Any) -> Any:
    """An instance, if `experiment` is a class; anything else as it is."""
    if not isinstance(experiment, type):
        return experiment
    if not issubclass(experiment, Experiment):
        raise InputError(f"{experiment.__name__} must be a subclass of almsim.Experiment.")
    try:
        return experiment()
    except TypeError as error:
        raise InputError(f"{experiment.__name__}() cannot be made ({error}). Give an instance of it.") from error


def _corrections(found: Fingerprint) -> tuple[Correction, ...]:
    return (SEARCH,) if found.fits_with_almsim else ()


def code_of(experiment: Experiment) -> Code:
    if isinstance(experiment, VersionedExperiment):
        return Code(experiment, built_in_versions(experiment), corrections=experiment.corrections)
    found = Fingerprint(experiment)
    version = str(experiment.version or _VERSION_BEFORE_RUN.get(found.version, found.version))
    return Code(experiment, (version,), found.modules, not experiment.version, _corrections(found))


def _imported_from(folder: Path) -> list[str]:
    files = {key: getattr(module, "__dict__", {}).get("__file__") for key, module in list(sys.modules.items())}
    return sorted(
        key
        for key, file in files.items()
        if isinstance(file, str)
        and file.endswith(".py")
        and os.path.dirname(file) == str(folder)
        and not key.endswith("main__")
    )


def load_code(code: str) -> Code:
    """`code` is FILE.py:CLASS. The file, and any module that it imports from its own folder, travels by value."""
    if code.startswith(CLASS_MARK):
        raise InputError(f"This config ran the {code}, which was given in Python. Give that class to almsim.run.")
    file, _, name = code.rpartition(":")
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"code must be FILE.py:CLASS, and there is no file {file or code}.")
    spec = importlib.util.spec_from_file_location(f"almsim_own_{path.stem}", path)
    if spec is None:
        raise InputError(f"{file} is not a Python file.")
    # Its neighbours are imported afresh, so that the checksum is that of the code that runs.
    earlier = {key: sys.modules.pop(key) for key in _imported_from(path.parent)}
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    try:
        # Compiled from the text: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        classes = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Experiment)
        }
        experiment: Experiment | None = classes[name]() if name in classes else None
    except Exception as error:
        raise InputError(f"{file} cannot be loaded: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
        own = _imported_from(path.parent)
        sys.modules.update({key: value for key, value in earlier.items() if key not in own})
    if experiment is None:
        raise unknown(f"almsim.Experiment in {file}:", name, classes.keys() - {"Experiment", "Comparison"})
    digest = hashlib.sha256(name.encode())
    for key in own:
        cloudpickle.register_pickle_by_value(sys.modules[key])
        # Comments and layout have no say.
        digest.update(ast.unparse(ast.parse(Path(sys.modules[key].__file__ or "").read_bytes())).encode())
    found = Fingerprint(experiment)
    # The whole file's checksum holds across Python versions, and is the one that format 1 recorded.
    versions = (str(experiment.version),) if experiment.version else (found.version, f"code-{digest.hexdigest()[:12]}")
    return Code(experiment, versions, corrections=_corrections(found))
