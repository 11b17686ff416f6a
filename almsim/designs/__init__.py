"""The built-in experiments. Each is one file here, and one of the same name in conf/experiment."""

from importlib import import_module
from pkgutil import iter_modules

from almsim.study.experiment import Experiment


def built_in_names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if module.name != "shared")


def built_in(name: str) -> Experiment | None:
    """The one experiment that the file of this name defines."""
    if name not in built_in_names():
        return None
    module = import_module(f"{__name__}.{name}")
    classes = [value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Experiment)]
    (own,) = [each for each in classes if each.__module__ == module.__name__]
    return own()
