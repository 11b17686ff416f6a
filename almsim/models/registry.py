"""The list of all volatility models, found from the files of this package."""

from collections.abc import Callable
from functools import cache

from almsim._discovery import module_members
from almsim.checks import check_choice
from almsim.models.base import VolatilityModel


@cache
def all_models() -> dict[str, VolatilityModel]:
    """Return each model by its name, in the order of their positions."""
    models = [value for value in module_members("almsim.models") if isinstance(value, VolatilityModel)]
    return {model.name: model for model in sorted(models, key=lambda model: (model.position, model.name))}


def find_model(name: str, is_suitable: Callable[[VolatilityModel], bool]) -> VolatilityModel:
    """Return the model called `name`. If it is unknown or unsuitable, raise an error that lists the suitable ones."""
    suitable = tuple(model.name for model in all_models().values() if is_suitable(model))
    return all_models()[check_choice("model", name, suitable)]


def all_processes() -> dict[str, VolatilityModel]:
    """Return the rivals of ALM-GARCH that can be simulated from given parameters."""
    models = all_models().values()
    return {model.name: model for model in models if model.is_process and model.can_simulate}


def find_process(name: str) -> VolatilityModel:
    """Return the process called `name`, or raise an error that lists the processes."""
    return all_processes()[check_choice("process", name, tuple(all_processes()))]
