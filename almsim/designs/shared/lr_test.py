"""The replication that most designs share: simulate, fit the null and the full model, compare."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from almsim._lazy import xr
from almsim._types import Floats
from almsim.alm.params import FULL, RESTRICTIONS, TESTS
from almsim.checks import check_choice
from almsim.designs.shared.dgp import DGP_FIELDS, SimulateAndFit
from almsim.designs.shared.lr_fields import ONE_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import plot_lr_distributions, plot_rejection_rates
from almsim.estimation.qml import Optima
from almsim.report.figures.size_power import size_power_curves
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.statistics import Statistic
from almsim.study.experiment import Cell


def checked_test_name(cell: Cell) -> str:
    """Return the name of the cell's test, after checking it."""
    return check_choice("test", cell["test"], TESTS)


class LikelihoodRatioTest(SimulateAndFit):
    """A design in which each cell makes one test on each of its samples. A subclass chooses the DGP in `prepare`."""

    fields: Mapping[str, Field] = {
        **DGP_FIELDS,
        **ONE_TEST,
        "params_null": Field("estimates under the null", dims=("parameter",)),
        "params_full": Field("unrestricted estimates", dims=("parameter",)),
        "quasi_loglik_null": Field("quasi-log-likelihood under the null"),
        "quasi_loglik_full": Field("unrestricted quasi-log-likelihood"),
        "converged": Field("both fits converged", "bool"),
        "boundary_null": Field("the null fit is on a boundary", "bool"),
        "boundary_full": Field("the unrestricted fit is on a boundary", "bool"),
    }
    statistics: Mapping[str, Statistic] = {
        **rejection_statistics(True),
        "critical_value": Statistic.quantile("lr", 0.95, "95% quantile of the simulated LR"),
        "boundary_rate": Statistic.share("boundary_full", "share of unrestricted fits on a boundary"),
        "convergence_rate": Statistic.share("converged", "share of replications in which both fits converged"),
    }

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        null = RESTRICTIONS.index(cell["test"])
        return {
            **optima.test_results(cell["test"]),
            "params_null": optima.theta[null],
            "params_full": optima.theta[FULL],
            "quasi_loglik_null": optima.quasi_loglik[null],
            "quasi_loglik_full": optima.quasi_loglik[FULL],
            "converged": optima.converged[null] and optima.converged[FULL],
            "boundary_null": optima.pinned[null].any(),
            "boundary_full": optima.pinned[FULL].any(),
        }

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from plot_rejection_rates(summary)
        yield from size_power_curves(summary, replications, "rejection_rate", self.statistics["rejection_rate"])
        yield from plot_lr_distributions(summary, replications)
