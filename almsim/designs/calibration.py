"""How well the branches are recovered at each market's unrestricted fit."""

from typing import Any

import numpy as np

from almsim.designs.base import Sources
from almsim.designs.truth import TRUTH_FIELDS, Simulated, fitted_process
from almsim.estimation.qml import maximise
from almsim.estimation.starts import FULL
from almsim.model.params import INACTIVE_XI
from almsim.study.experiment import Cell, Field
from almsim.study.statistics import Statistic

_QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}


class Calibration(Simulated):
    fields = {
        **TRUTH_FIELDS,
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
            f"{of}_{name}": Statistic.quantile(of, at)
            for of in ("rho_pos", "rho_pos_active")
            for name, at in _QUARTILES.items()
        },
        "rho_neg_rmse": Statistic.rmse("rho_neg", "true_rho_neg"),
        "convergence_rate": Statistic.share("converged", "share of fits that converged"),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        simulated = fitted_process(cell, sources, "full")
        return {**simulated, "true_rho_neg": simulated["truth"].rho_neg}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        optima = maximise(self.sample(cell, rng), cell["options"])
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
