"""The fit of ALM-GARCH and its rivals, scored on the same returns by the same criterion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.alm.recursion import gaussian_terms
from almsim.checks import check_choice
from almsim.designs.shared.base import OnData
from almsim.designs.shared.corrections import AMONG_RIVALS
from almsim.designs.shared.rankings import best_by_bic
from almsim.models.registry import PARAMETER_COUNTS, RESTRICTION_OF, fit_model
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.tables import COUNT, FLAG, LIKELIHOOD, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

_DIAGNOSTICS = {
    "starts": "FIAPARCH: starts tried",
    "selected_start": "FIAPARCH: the start that was kept",
    "refinement_gain": "FIAPARCH: gain of the final refinement over the best start",
    "near_best": "FIAPARCH: starts within 0.01 of the optimum",
    "isolated": "FIAPARCH: a single start supports the optimum",
}


class InSample(OnData):
    corrections = AMONG_RIVALS
    labels = {"coefficient": range(6)}
    fields = {
        "quasi_loglik": Field("quasi-log-likelihood"),
        "bic": Field("Bayesian information criterion"),
        "converged": Field("the fit converged", "bool"),
        "coefficients": Field("estimates, in the model's own order", dims=("coefficient",), optional=True),
        **{name: Field(words, optional=True) for name, words in _DIAGNOSTICS.items()},
    }
    tables = {
        "likelihood": Table("In-sample quasi-log-likelihood", {"quasi_loglik": ("", LIKELIHOOD)}, across="model"),
        "bic": Table("BIC (lower is better)", {"bic": ("", LIKELIHOOD)}, across="model"),
        "fiaparch-starts": Table(
            "FIAPARCH multi-start diagnostic",
            {
                "starts": ("starts", COUNT),
                "selected_start": ("selected", COUNT),
                "refinement_gain": ("refinement gain", ".4f"),
                "near_best": ("near best", COUNT),
                "isolated": ("isolated", FLAG),
            },
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_choice("model", cell["model"], tuple(PARAMETER_COUNTS))
        check_choice("design.presample", cell["presample"], ("unconditional", "sample"))
        return super().prepare(cell, sources)

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns = cell["returns"]
        fitted = fit_model(cell["model"], returns, cell["options"], rng, cell["presample"] == "unconditional")
        value = gaussian_terms(returns, fitted.filter(returns))[1:].sum()
        return {
            "quasi_loglik": value,
            "bic": PARAMETER_COUNTS[cell["model"]] * math.log(len(returns)) - 2 * value,
            "converged": fitted.converged,
            "coefficients": fitted.parameters,
            **{name: fitted.diagnostics.get(name, np.nan) for name in _DIAGNOSTICS},
        }

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        """A rival takes too long to fit again whenever a store is opened."""
        return {"quasi_loglik": self.replicate(cell, rng)["quasi_loglik"]} if cell["model"] in RESTRICTION_OF else {}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        return best_by_bic(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> list[Plot]:
        return []
