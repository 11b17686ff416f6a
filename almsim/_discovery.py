"""Finding what the files of a package define, so that adding a model or a distribution takes only a new file."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any


def module_members(package: str) -> list[Any]:
    """Import every module of a package, and return all their top-level values."""
    modules = [import_module(f"{package}.{each.name}") for each in iter_modules(import_module(package).__path__)]
    return [value for module in modules for value in vars(module).values()]
