"""Loading a user's experiment from its file or class, working out its version, and sending it to workers.

Workers do not have the user's files, so the user's modules are pickled "by value": with their code, not by name.
Versions are recorded in users' stores. A change in how they are computed would make those stores refuse the same code.
"""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from almsim._threads import shared
from almsim.config.naming import CLASS_PREFIX
from almsim.config.user_code.fingerprint import Fingerprint
from almsim.designs.shared.corrections import SEARCH
from almsim.errors import InputError, unknown
from almsim.schema.corrections import Correction
from almsim.study.execution.failures import is_installed
from almsim.study.experiment import Experiment, is_built_in
from almsim.study.maintenance.corrections import VersionedExperiment, built_in_versions

# A run may fill a cache or a list that its code refers to. That changes its checksum, though not the code.
# This maps the checksum after a run to the version before it.
_VERSION_BEFORE_RUN: dict[str, str] = {}


@shared
@contextlib.contextmanager
def _pickled_by_value(module: ModuleType) -> Iterator[None]:
    if module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class Code:
    """An experiment, with what a run must know about its code.

    `versions` are the names under which a store may know this code; the first is the current one. `modules` are the
    user's own, which workers may not have. `remember_version` is set for a class that stays alive between runs and has
    no `version` of its own. `corrections` are the changes in almsim's numerics that affect its results.
    """

    experiment: Experiment
    versions: tuple[str, ...]
    modules: tuple[ModuleType, ...] = ()
    remember_version: bool = False
    corrections: tuple[Correction, ...] = ()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Pickle the user's modules by value for the length of a run."""
        try:
            with contextlib.ExitStack() as stack:
                for module in self.modules:
                    stack.enter_context(_pickled_by_value(module))
                yield
        finally:
            if self.remember_version:
                _VERSION_BEFORE_RUN[Fingerprint(self.experiment).version] = self.versions[0]


def instantiate(experiment: Any) -> Any:
    """Return an instance if `experiment` is a class. Return anything else unchanged."""
    if not isinstance(experiment, type):
        return experiment
    if not issubclass(experiment, Experiment):
        raise InputError(f"{experiment.__name__} must be a subclass of almsim.Experiment.")
    try:
        return experiment()
    except TypeError as error:
        raise InputError(f"{experiment.__name__}() cannot be made ({error}). Give an instance of it.") from error


def _user_code(experiment: Experiment, fingerprint: Fingerprint, checksums: tuple[str, ...]) -> Code:
    """Describe a user's code, which is known by its `checksums` unless it has a `version` of its own."""
    corrections: tuple[Correction, ...] = (SEARCH,) if fingerprint.fits_with_almsim else ()
    if isinstance(experiment, VersionedExperiment):
        # Older stores know a subclass of a built-in experiment only by almsim's numerics.
        checksums += built_in_versions()
        corrections = experiment.corrections
    return Code(experiment, (str(experiment.version),) if experiment.version else checksums, corrections=corrections)


def code_for_instance(experiment: Experiment) -> Code:
    """Describe the code of a built-in experiment, or of one that the user gave in Python."""
    if isinstance(experiment, VersionedExperiment) and is_built_in(experiment):
        return Code(experiment, built_in_versions(), corrections=experiment.corrections)
    fingerprint = Fingerprint(experiment)
    code = _user_code(experiment, fingerprint, (_VERSION_BEFORE_RUN.get(fingerprint.version, fingerprint.version),))
    return replace(code, modules=fingerprint.modules, remember_version=not experiment.version)


def _is_experiment_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Experiment)


def _modules_in(folder: Path) -> list[str]:
    """List the imported modules that lie in `folder` or in a package there, except for the main script."""
    names = []
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})  # Unlike getattr, this wakes no lazy module.
        file = str(attributes.get("__file__"))
        package = os.path.join(folder, name.partition(".")[0], "")
        if attributes.get("__file__") is None:  # A folder without an __init__.py is a package too.
            is_own = os.path.isdir(package) and package[:-1] in list(attributes.get("__path__", ()))
        else:
            is_in_package = file.startswith(package) and not is_installed(file)
            is_own = file.endswith(".py") and (os.path.dirname(file) == str(folder) or is_in_package)
        if is_own and not name.endswith("main__"):
            names.append(name)
    return sorted(names)


def _source_checksum(class_name: str, module_names: list[str]) -> str:
    """Return a checksum of the modules' whole source, apart from comments and layout.

    Unlike a `Fingerprint`, it is the same in every version of Python. It is also what stores of format 1 recorded.
    """
    digest = hashlib.sha256(class_name.encode())
    for name in module_names:
        if file := getattr(sys.modules[name], "__file__", None):
            digest.update(ast.unparse(ast.parse(Path(file).read_bytes())).encode())
    return f"code-{digest.hexdigest()[:12]}"


def import_file(file: str, setting: str, make: Callable[[ModuleType], Any]) -> tuple[ModuleType, Any, list[str]]:
    """Run the user's file that `setting` names. Return it, what `make` takes from it, and the user's modules' names.

    The file, and any module that it imports from its own folder or a package there, will be pickled by value.
    """
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"{setting} must be FILE.py:CLASS, and there is no file {file}.")
    spec = importlib.util.spec_from_file_location(f"almsim_own_{path.stem}", path)
    if spec is None:
        raise InputError(f"{file} is not a Python file.")
    # Modules in the same folder are imported afresh, so that the checksum is that of the code that runs.
    unloaded = {key: sys.modules.pop(key) for key in _modules_in(path.parent)}
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    try:
        # Compiled from the text: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        made = make(module)
    except Exception as error:
        raise InputError(f"{file} cannot be loaded: {type(error).__name__}: {error}") from error
    finally:
        user_modules = _modules_in(path.parent)
        sys.path.remove(str(path.parent))
        sys.modules.update({key: value for key, value in unloaded.items() if key not in user_modules})
    for key in user_modules:
        cloudpickle.register_pickle_by_value(sys.modules[key])
    return module, made, user_modules


def load_code(code: str) -> Code:
    """Load the experiment FILE.py:CLASS."""
    if code.startswith(CLASS_PREFIX):
        raise InputError(f"This config ran the {code}, which was given in Python. Give that class to almsim.run.")
    file, _, name = code.rpartition(":")

    def make(module: ModuleType) -> Experiment | None:
        return vars(module)[name]() if _is_experiment_class(vars(module).get(name)) else None

    module, experiment, user_modules = import_file(file or code, "code", make)
    if experiment is None:
        classes = {key for key, value in vars(module).items() if _is_experiment_class(value)}
        raise unknown(f"almsim.Experiment in {file}:", name, classes - {"Experiment", "Comparison"})
    fingerprint = Fingerprint(experiment)
    return _user_code(experiment, fingerprint, (fingerprint.version, _source_checksum(name, user_modules)))
