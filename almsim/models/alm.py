"""ALM-GARCH and its symmetric special case LM-GARCH, as models to compare with the others.

Their equations are in the package `almsim.alm`, and their estimator in `almsim.estimation`.
"""

from collections.abc import Sequence

import numpy as np

from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.alm.params import NAMES, RESTRICTIONS, from_array
from almsim.alm.prediction import summed_variances
from almsim.alm.simulation import Dgp
from almsim.distributions.base import Distribution
from almsim.estimation.qml import maximise_all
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
    is_process = False
    restriction = "full"

    def fit(self, series: Floats, settings: FitSettings) -> FittedModel:
        return self.fit_all([series], [settings])[0]

    def fit_all(self, samples: Sequence[Floats], settings: Sequence[FitSettings]) -> list[FittedModel]:
        """Fit the samples together, which is faster if they have one length, as rolling windows do."""
        row = RESTRICTIONS.index(self.restriction)
        fits = []
        for series, optima in zip(samples, maximise_all(samples, settings[0].options), strict=True):
            extras = optima.extra_coefficients(self.restriction)
            fits.append(FittedModel(optima.theta[row], bool(optima.converged[row]), series, settings[0], extras=extras))
        return fits

    def filter(self, fitted: FittedModel, series: Floats) -> Floats:
        return _model(fitted).filter(series, len(fitted.series)).variance

    def predict(self, fitted: FittedModel, series: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        if horizon == 1:
            return super().predict(fitted, series, horizon, rng)
        model = _model(fitted)
        state = model.filter(fitted.series).last_state
        shocks, trend_factors = (values[len(fitted.series) :] for values in fitted.split(series))
        innovations = fitted.distribution.stratified_draws(rng, horizon)
        return summed_variances(shocks, innovations, model.params.to_array(), model.params.p, *state) * trend_factors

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
