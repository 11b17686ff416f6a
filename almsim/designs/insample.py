"""The in-sample fit of ALM-GARCH and its rivals, all scored on the same returns by the same criterion."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from almsim.checks import check_choice
from almsim.designs.shared.base import Labels, OnData, extra_values
from almsim.designs.shared.corrections import MODEL_CORRECTIONS
from almsim.designs.shared.rankings import describe_best_bic
from almsim.designs.shared.with_models import WithModels
from almsim.models.alm import AlmGarch
from almsim.models.base import FitSettings, VolatilityModel
from almsim.models.registry import all_models
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.tables import COUNT, FLAG, LIKELIHOOD, Table
from almsim.study.experiment import Cell

# The diagnostics of a multi-start search, each with its long name, and its heading and format in a table.
_DIAGNOSTICS = {
    "starts": ("starts tried", ("starts", COUNT)),
    "selected_start": ("the start that was kept", ("selected", COUNT)),
    "refinement_gain": ("gain of the final refinement over the best start", ("refinement gain", ".4f")),
    "near_best": ("starts within 0.01 of the optimum", ("near best", COUNT)),
    "isolated": ("a single start supports the optimum", ("isolated", FLAG)),
}
_REPORTING = [model for model in all_models().values() if model.reports_starts]
_REPORTING_LABELS = " and ".join(model.label for model in _REPORTING)


class InSample(OnData, WithModels):
    """A cell is one model's fit to one market."""

    corrections = MODEL_CORRECTIONS
    fields = {
        "quasi_loglik": Field("quasi-log-likelihood"),
        "bic": Field("Bayesian information criterion"),
        "converged": Field("the fit converged", "bool"),
        "coefficients": Field("estimates, in the model's own order", dims=("coefficient",), optional=True),
        "term_estimate": Field("estimate of the mean, distribution or trend", dims=("term",), optional=True),
        **{name: Field(f"{_REPORTING_LABELS}: {text}", optional=True) for name, (text, _) in _DIAGNOSTICS.items()},
    }
    tables = {
        "likelihood": Table("In-sample quasi-log-likelihood", {"quasi_loglik": ("", LIKELIHOOD)}, across="model"),
        "bic": Table("BIC (lower is better)", {"bic": ("", LIKELIHOOD)}, across="model"),
        f"{_REPORTING[0].name}-starts": Table(
            f"{_REPORTING_LABELS} multi-start diagnostic", {name: column for name, (_, column) in _DIAGNOSTICS.items()}
        ),
    }

    def is_suitable(self, model: VolatilityModel) -> bool:
        return model.can_forecast and not model.uses_realized_variance

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_choice("design.presample", cell["presample"], ("unconditional", "sample"))
        return {**self.check_model(cell), **super().prepare(cell, sources), "options": self.options_of(cell)}

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {"coefficient": self.coefficient_labels(cells, at_least=6), "term": self.labels["term"]}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        model = self.model_of(cell)
        fitted = model.fit(cell["returns"], FitSettings(cell["options"], rng, cell["presample"] == "unconditional"))
        quasi_loglik = model.quasi_loglik(fitted)
        return {
            "quasi_loglik": quasi_loglik,
            "bic": (len(model.parameter_names) + len(fitted.extras)) * math.log(len(cell["returns"]))
            - 2 * quasi_loglik,
            "converged": fitted.converged,
            "coefficients": fitted.parameters,
            "term_estimate": extra_values(fitted.extras),
            **{name: fitted.diagnostics.get(name, np.nan) for name in _DIAGNOSTICS},
        }

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        """Refit only the paper's own models. A rival would take too long whenever an old store is opened."""
        is_quick = isinstance(self.model_of(cell), AlmGarch)
        return {"quasi_loglik": self.replicate(cell, rng)["quasi_loglik"]} if is_quick else {}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_best_bic(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> list[Plot]:
        return []
