"""The built-in experiments, which are also called designs.

Each is a module or package here that defines one `Experiment`, and a file of the same name in conf/experiment that
gives its settings. What several of them use is in `shared`.
"""

from importlib import import_module
from pkgutil import iter_modules

from almsim.study.experiment import Experiment


def built_in_names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if module.name != "shared")


def built_in(name: str) -> Experiment | None:
    """Return the built-in experiment of this name, or None if there is none."""
    if name not in built_in_names():
        return None
    module = import_module(f"{__name__}.{name}")
    classes = [value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Experiment)]
    (defined_here,) = [cls for cls in classes if cls.__module__ == module.__name__]
    return defined_here()
