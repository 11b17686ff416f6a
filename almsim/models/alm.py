"""ALM-GARCH and its symmetric special case LM-GARCH, as models to compare with the others.

Their equations are in the package `almsim.alm`, and their estimator in `almsim.estimation`.
"""

import numpy as np

from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.alm.params import NAMES, RESTRICTIONS, from_array
from almsim.alm.simulation import Dgp
from almsim.distributions.base import Distribution
from almsim.estimation.qml import maximise
from almsim.models.base import FitSettings, FittedModel, VolatilityModel


def _model(fitted: FittedModel) -> AlmModel:
    options = fitted.settings.options
    return AlmModel(from_array(fitted.parameters, options.p), options.start, fitted.mean_and_trend, fitted.distribution)


class AlmGarch(VolatilityModel):
    """The paper's unrestricted model."""

    name = "alm"
    label = "ALM-GARCH"
    parameter_names: tuple[str, ...] = NAMES
    position = 0
    can_simulate = True
    restriction = "full"

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        optima = maximise(series, settings.options)
        row = RESTRICTIONS.index(self.restriction)
        extras = optima.extra_coefficients(self.restriction)
        return FittedModel(optima.theta[row], bool(optima.converged[row]), series, settings, extras=extras)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        return _model(fitted).filter(series, len(fitted.series)).variance

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        return Dgp(_model(fitted).params, innovations, len(fitted.series), burn, fitted.mean_and_trend).sample(rng)


class LmGarch(AlmGarch):
    """Both signs share one amplitude and one offset. Its estimates still list all five values."""

    name = "lm"
    label = "LM-GARCH"
    parameter_names = ("mu", "xi", "gamma")
    position = 2
    is_symmetric = True
    restriction = "joint"


ALM = AlmGarch()
LM = LmGarch()
