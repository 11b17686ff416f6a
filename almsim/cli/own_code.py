"""Loading a user's experiment from its file."""

import ast
import hashlib
import importlib.util
import os
import sys
from pathlib import Path

import cloudpickle

from almsim.errors import InputError, unknown
from almsim.study.experiment import Experiment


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


def load_experiment(code: str) -> Experiment:
    """`code` is FILE.py:CLASS. The file, and any module that it imports from its own folder, travels by value."""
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
        raise unknown(f"almsim.Experiment in {file}:", name, classes.keys() - {"Experiment"})
    digest = hashlib.sha256(name.encode())
    for key in own:
        cloudpickle.register_pickle_by_value(sys.modules[key])
        # Comments and layout have no say.
        digest.update(ast.unparse(ast.parse(Path(sys.modules[key].__file__ or "").read_bytes())).encode())
    experiment.version = str(experiment.version or f"code-{digest.hexdigest()[:12]}")
    return experiment
