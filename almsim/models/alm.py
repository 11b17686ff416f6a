"""ALM-GARCH and its symmetric special case LM-GARCH, as models to compare with the others.

Their equations are in the package `almsim.alm`, and their estimator in `almsim.estimation`.
"""

import numpy as np

from almsim._types import Floats
from almsim.alm.params import NAMES, RESTRICTIONS, Params, from_array
from almsim.alm.recursion import variance_path
from almsim.alm.simulation import Dgp
from almsim.distributions.base import Distribution
from almsim.estimation.qml import maximise
from almsim.models.base import FitSettings, FittedModel, VolatilityModel


def _params(fitted: FittedModel) -> Params:
    return from_array(fitted.parameters, fitted.settings.options.p)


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
        return FittedModel(optima.theta[row], bool(optima.converged[row]), series, settings)

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        # The filter starts from the fitted series alone, since later returns must not affect earlier forecasts.
        first_level = float(np.mean(fitted.series**2))
        return variance_path(series, _params(fitted), fitted.settings.options.start, first_level)

    def simulate(self, fitted: FittedModel, innovations: Distribution, burn: int, rng: np.random.Generator) -> Floats:
        return Dgp(_params(fitted), innovations, len(fitted.series), burn).sample(rng)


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
