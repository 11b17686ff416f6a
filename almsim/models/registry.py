"""The models by name, and the window scheme that turns them into forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from almsim._types import Floats
from almsim.alm.params import RESTRICTIONS
from almsim.alm.recursion import gaussian_terms, variance_path
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from almsim.models.base import FittedModel

PARAMETER_COUNTS = {"alm": 5, "lm": 3, "garch": 3, "gjr": 4, "cgarch": 5, "fiaparch": 6, "egarch": 4, "figarch": 4}
MODELS = (*PARAMETER_COUNTS, "har")
RESTRICTION_OF = {"alm": "full", "lm": "joint"}


def fit_model(
    model: str, series: Floats, options: Options, rng: np.random.Generator, unconditional: bool = False
) -> FittedModel:
    """`series` holds realized variances for `har`, and returns for the others.

    `unconditional` starts GARCH, GJR and component GARCH at their unconditional variance, not the sample's.
    """
    if model in RESTRICTION_OF:
        optima, level = maximise(series, options), float(np.mean(series**2))
        params = optima.params(RESTRICTION_OF[model])
        converged = bool(optima.converged[RESTRICTIONS.index(RESTRICTION_OF[model])])
        return FittedModel(
            params.to_array(), converged, lambda longer: variance_path(longer, params, options.start, level)
        )
    # Imported on demand: they bring in much of SciPy.
    if model == "har":
        from almsim.models.har import fit_har

        return fit_har(series)
    fitted = _fit_rival(model, series, rng, unconditional)
    constant = np.full(len(series), np.mean(series[1:] ** 2))
    gain = (gaussian_terms(series, fitted.filter(series)) - gaussian_terms(series, constant))[1:].sum()
    return fitted if gain > -0.01 else replace(fitted, converged=False)


def _fit_rival(model: str, series: Floats, rng: np.random.Generator, unconditional: bool) -> FittedModel:
    if model == "cgarch":
        from almsim.models.cgarch import fit_component

        return fit_component(series, unconditional)
    if model == "fiaparch":
        from almsim.models.fiaparch import fit_fiaparch

        return fit_fiaparch(series, rng)
    from almsim.models.arch_models import fit_arch

    return fit_arch(model, series, unconditional)


@dataclass(frozen=True)
class Windows:
    """Days `first` to `total` are held out. A refit comes every `refit` days, on the last `span` days or all."""

    total: int
    first: int
    refit: int
    span: int | None = None

    @property
    def count(self) -> int:
        return -(-(self.total - self.first) // self.refit)

    def forecast(
        self, number: int, model: str, series: Floats, options: Options, rng: np.random.Generator
    ) -> tuple[Floats, FittedModel]:
        """One-step forecasts for the days of one window, from a fit to the days before it."""
        origin = self.first + number * self.refit
        begin = max(origin - self.span, 0) if self.span else 0
        fitted = fit_model(model, series[begin:origin], options, rng)
        return fitted.filter(series[begin : origin + self.refit])[origin - begin :], fitted
