"""The replication that most designs share: simulate, fit the null and the full model, compare."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.checks import check_choice
from almsim.designs.shared.lr_plots import null_distribution
from almsim.designs.shared.truth import TRUTH_FIELDS, Simulated
from almsim.estimation.qml import chi2_p_value, maximise
from almsim.estimation.starts import FULL
from almsim.model.params import RESTRICTIONS, TESTS
from almsim.report.grid_plots import over_the_grid
from almsim.report.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.statistics import Statistic
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr


def test_of(cell: Cell) -> str:
    return check_choice("test", cell["test"], TESTS)


class LikelihoodRatioTest(Simulated):
    fields: Mapping[str, Field] = {
        **TRUTH_FIELDS,
        "lr": Field("likelihood-ratio statistic"),
        "p_value_chi2": Field("chi-squared p-value"),
        "params_null": Field("estimates under the null", dims=("parameter",)),
        "params_full": Field("unrestricted estimates", dims=("parameter",)),
        "quasi_loglik_null": Field("quasi-log-likelihood under the null"),
        "quasi_loglik_full": Field("unrestricted quasi-log-likelihood"),
        "converged": Field("both fits converged", "bool"),
        "boundary_null": Field("the null fit is on a boundary", "bool"),
        "boundary_full": Field("the unrestricted fit is on a boundary", "bool"),
    }
    statistics: Mapping[str, Statistic] = {
        "rejection_rate": Statistic.rejection("p_value_chi2", "rejection rate of the chi-squared test"),
        "critical_value": Statistic.quantile("lr", 0.95, "95% quantile of the simulated LR"),
        "boundary_rate": Statistic.share("boundary_full", "share of unrestricted fits on a boundary"),
        "convergence_rate": Statistic.share("converged", "share of replications in which both fits converged"),
    }

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        optima, null = maximise(self.sample(cell, rng), cell["options"]), RESTRICTIONS.index(cell["test"])
        lr = optima.lr(cell["test"])
        return {
            "lr": lr,
            "p_value_chi2": chi2_p_value(lr, cell["test"]),
            "params_null": optima.theta[null],
            "params_full": optima.theta[FULL],
            "quasi_loglik_null": optima.quasi_loglik[null],
            "quasi_loglik_full": optima.quasi_loglik[FULL],
            "converged": optima.converged[null] and optima.converged[FULL],
            "boundary_null": optima.pinned[null].any(),
            "boundary_full": optima.pinned[FULL].any(),
        }

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from over_the_grid(summary, "rejection_rate", against_level=True)
        yield from null_distribution(summary, replications)
