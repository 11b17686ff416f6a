"""What the experiments share that take a user's models beside the built-in ones."""

from collections.abc import Sequence

from almsim.checks import check_choice
from almsim.designs.shared.base import cell_options
from almsim.errors import InputError
from almsim.estimation.options import Options
from almsim.models.base import VolatilityModel
from almsim.models.own import check_variance
from almsim.models.registry import all_models
from almsim.study.experiment import Cell
from almsim.study.own_models import TakesModels


class WithModels(TakesModels):
    """A mixin for a `Design`. A user's model takes the place of any built-in one with the same name."""

    def is_suitable(self, model: VolatilityModel) -> bool:
        """Decide whether the experiment can run a built-in model."""
        return model.can_forecast

    def check_model(self, cell: Cell) -> Cell:
        """Check the model that a cell names, and return what `prepare` must add to the cell for it."""
        name = cell[self.model_setting]
        if name not in self.own_models:
            suitable = [model.name for model in all_models().values() if self.is_suitable(model)]
            check_choice(f"design.{self.model_setting}", name, (*suitable, *self.own_models))
            return {}
        if self.own_models[name] is None:
            raise InputError(
                f"{name} is a model of your own, and a store never runs code by itself. "
                f"Give it again, as models.{name}=FILE.py:NAME or in a YAML file, or with models= in Python."
            )
        check_variance(self.own_models[name])
        # Workers give a user's code a copy of its cell, so a model that changes itself cannot affect the next fit.
        return {"own_model": self.own_models[name]}

    def model_of(self, cell: Cell) -> VolatilityModel:
        """Return the model of a cell that `check_model` has passed."""
        name = cell[self.model_setting]
        return cell.get("own_model") or self.own_models.get(name) or all_models()[name]

    @staticmethod
    def options_of(cell: Cell) -> Options:
        """Return a cell's `Options`, with their cached values filled in. Workers would take that for a change."""
        options = cell_options(cell)
        _ = options.extra_names
        return options

    def coefficient_labels(self, cells: Sequence[Cell], at_least: int) -> range:
        """Number the parameters of the largest of the cells' models.

        A store's dimensions cannot grow, so `at_least` leaves room for the models that a later run may add.
        """
        return range(max(at_least, *(len(self.model_of(cell).parameter_names) for cell in cells)))
