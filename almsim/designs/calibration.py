"""How well the estimator recovers each branch's persistence, in samples from each market's unrestricted fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.alm.params import FULL, INACTIVE_XI
from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.dgp import DGP_FIELDS, SimulateAndFit, prepare_fitted_dgp
from almsim.estimation.qml import Optima
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, STATISTIC, Table
from almsim.study.experiment import Cell

_QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}


def _quartile_table(title: str, field: str) -> Table:
    headings = {"q25": "25%", "median": "median", "q75": "75%"}
    return Table(title, {f"{field}_{name}": (heading, STATISTIC) for name, heading in headings.items()})


class Calibration(SimulateAndFit):
    """A fit with xi_pos at zero is a boundary hit. It leaves rho_pos unidentified, so those fits are counted."""

    fields = {
        **DGP_FIELDS,
        "true_rho_neg": Field("rho_neg of the simulated process", per_cell=True),
        "params_full": Field("unrestricted estimates", dims=("parameter",)),
        "quasi_loglik_full": Field("unrestricted quasi-log-likelihood"),
        "rho_pos": Field("estimate of rho_pos"),
        "rho_pos_active": Field("estimate of rho_pos, unless xi_pos is below 1e-4", optional=True),
        "rho_neg": Field("estimate of rho_neg"),
        "boundary_hit": Field("the estimate of xi_pos is below 1e-4", "bool"),
        "converged": Field("the fit converged", "bool"),
    }
    statistics = {
        "boundary_hit_rate": Statistic.share("boundary_hit", "frequency of xi_pos < 1e-4"),
        **{
            f"{field}_{name}": Statistic.quantile(field, probability)
            for field in ("rho_pos", "rho_pos_active")
            for name, probability in _QUARTILES.items()
        },
        "rho_neg_rmse": Statistic.rmse("rho_neg", "true_rho_neg"),
        "convergence_rate": Statistic.share("converged", "share of fits that converged"),
    }
    needs = ("returns", "fits")
    tables = {
        "calibration": Table(
            "Estimation at the unrestricted fitted designs",
            {"boundary_hit_rate": ("xi_pos < 1e-4", RATE), "rho_neg_rmse": ("RMSE of rho_neg", ".4f"), **DONE_COLUMN},
        ),
        "rho-pos": _quartile_table("Quartiles of the estimate of rho_pos", "rho_pos"),
        "rho-pos-active": _quartile_table(
            "Quartiles of the estimate of rho_pos, without the boundary hits", "rho_pos_active"
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        prepared = prepare_fitted_dgp(cell, sources, "full")
        return {**prepared, "true_rho_neg": prepared["dgp"].params.rho_neg}

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        params = optima.params("full")
        hit = params.xi_pos < INACTIVE_XI
        return {
            "params_full": optima.theta[FULL],
            "quasi_loglik_full": optima.quasi_loglik[FULL],
            "rho_pos": params.rho_pos,
            "rho_pos_active": np.nan if hit else params.rho_pos,
            "rho_neg": params.rho_neg,
            "boundary_hit": hit,
            "converged": optima.converged[FULL],
        }

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from plot_over_grid(summary, "boundary_hit_rate")
