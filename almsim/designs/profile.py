"""The likelihood and the persistence over p, and p estimated freely."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from almsim.designs.base import OnData, Sources
from almsim.estimation.qml import Optima, maximise
from almsim.model.params import RESTRICTIONS, check_number
from almsim.study.experiment import Cell, Field

MODELS = ("joint", "full")


class Profile(OnData):
    axes = ("market", "p")
    labels = {"restriction": MODELS}
    fields = {
        name: Field(words, dims=("restriction",))
        for name, words in {
            "quasi_loglik": "quasi-log-likelihood at this p",
            "rho_pos": "persistence of the positive branch",
            "rho_neg": "persistence of the negative branch",
            "free_p": "p estimated freely within its limits",
            "free_quasi_loglik": "quasi-log-likelihood at the free p",
            "free_rho_neg": "persistence of the negative branch at the free p",
        }.items()
    } | {
        "free_at_limit": Field("the free p is at a limit", "bool", ("restriction",)),
        "converged": Field("the fit at this p converged", "bool", ("restriction",)),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_number("design.p_max", cell["p_max"], check_number("design.p_min", cell["p_min"], 1), 1e4)
        return super().prepare(cell, sources)

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        @cache
        def at(p: float) -> Optima:
            return maximise(cell["returns"], replace(cell["options"], p=p))

        def free_p(row: int) -> float:
            grid = np.geomspace(cell["p_min"], cell["p_max"], 7).tolist()
            best = int(np.argmax([at(p).quasi_loglik[row] for p in grid]))
            around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            inner = minimize_scalar(lambda p: -at(p).quasi_loglik[row], bounds=around, options={"xatol": 5e-3}).x
            return float(max(grid[best], inner, key=lambda p: at(p).quasi_loglik[row]))

        fixed, rows = at(cell["p"]), [RESTRICTIONS.index(name) for name in MODELS]
        free = [free_p(row) for row in rows]
        return {
            "quasi_loglik": fixed.quasi_loglik[rows],
            "rho_pos": [fixed.params(name).rho_pos for name in MODELS],
            "rho_neg": [fixed.params(name).rho_neg for name in MODELS],
            "free_p": free,
            "free_quasi_loglik": [at(p).quasi_loglik[row] for p, row in zip(free, rows, strict=True)],
            "free_rho_neg": [at(p).params(name).rho_neg for p, name in zip(free, MODELS, strict=True)],
            "free_at_limit": np.isin(free, [cell["p_min"], cell["p_max"]]),
            "converged": fixed.converged[rows],
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in [name for name in self.fields if name.startswith("free")]:  # They are the same at every p.
            summary[name] = summary[name].reduce(np.fmax.reduce, "p", keep_attrs=True)
        best = np.fmax(summary["quasi_loglik"].reduce(np.fmax.reduce, "p"), summary["free_quasi_loglik"])
        cost = (summary["quasi_loglik"] - best).assign_attrs(long_name="quasi-log-likelihood minus its maximum over p")
        return summary.assign(cost=cost)
