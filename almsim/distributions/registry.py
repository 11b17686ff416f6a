"""The list of all distributions, found from the files of this package."""

from functools import cache
from typing import Any

from almsim._discovery import module_members
from almsim.checks import check_choice
from almsim.distributions.base import Distribution


@cache
def all_distributions() -> dict[str, type[Distribution]]:
    """Return the class of each distribution, by its name."""
    classes = [value for value in module_members("almsim.distributions") if isinstance(value, type)]
    return {cls.name: cls for cls in classes if issubclass(cls, Distribution) and cls is not Distribution}


def make_distribution(name: str, /, **settings: Any) -> Distribution:
    """Build the distribution called `name`. It takes its parameters from `settings`, and ignores the others."""
    cls = all_distributions()[check_choice("innovations", name, tuple(all_distributions()))]
    return cls(**{parameter: settings.get(parameter) for parameter in cls.parameter_names()})


def distribution_settings(name: str | None = None) -> set[str]:
    """Return the parameters of the distribution called `name`, or by default those of all distributions."""
    return {each for cls in all_distributions().values() if name in (None, cls.name) for each in cls.parameter_names()}
