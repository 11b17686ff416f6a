"""The profile likelihood over the exponent p, which the other experiments hold fixed, and its free estimate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
import xarray as xr

from almsim.alm.params import RESTRICTIONS
from almsim.checks import check_number
from almsim.designs.shared.base import OnData
from almsim.designs.shared.summary_variables import drop_dimension
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise
from almsim.report.figures.style import COLOURS, MARKERS, Plot, add_legend, captioned, new_figure, panel_title
from almsim.report.narrative.phrases import describe_range
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.tables import FLAG, LIKELIHOOD, RATE, STATISTIC, Table
from almsim.study.experiment import Cell

MODELS = ("joint", "full")
ROWS = [RESTRICTIONS.index(name) for name in MODELS]
_LONG_NAMES = {
    "quasi_loglik": "quasi-log-likelihood at this p",
    "rho_pos": "persistence of the positive branch",
    "rho_neg": "persistence of the negative branch",
    "free_p": "p estimated freely within its limits",
    "free_quasi_loglik": "quasi-log-likelihood at the free p",
    "free_rho_neg": "persistence of the negative branch at the free p",
}


@lru_cache(maxsize=16)
def _estimate_p(series: bytes, options: Options, p_max: float) -> dict[str, Any]:
    """Estimate p between `options.p` and `p_max`. It is cached because every cell along p has the same result."""
    returns = np.frombuffer(series).copy()

    @cache
    def fit(p: float) -> Optima:
        return maximise(returns, replace(options, p=p))

    def best_p(row: int) -> float:
        """Search a coarse grid, and then between the neighbours of its best point."""
        grid = np.geomspace(options.p, p_max, 7).tolist()
        best = int(np.argmax([fit(p).quasi_loglik[row] for p in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        result = scipy.optimize.minimize_scalar(
            lambda p: -fit(p).quasi_loglik[row], bounds=bounds, options={"xatol": 5e-3}
        )
        return float(max(grid[best], result.x, key=lambda p: fit(p).quasi_loglik[row]))

    estimates = [best_p(row) for row in ROWS]
    return {
        "free_p": estimates,
        "free_quasi_loglik": [fit(p).quasi_loglik[row] for p, row in zip(estimates, ROWS, strict=True)],
        "free_rho_neg": [fit(p).params(name).rho_neg for p, name in zip(estimates, MODELS, strict=True)],
        "free_at_limit": np.isin(estimates, [options.p, p_max]),
    }


class Profile(OnData):
    """A cell fits the symmetric and the full model to one market at one p."""

    axes = ("market", "p")
    labels = {"restriction": MODELS}
    fields = {
        **{name: Field(text, dims=("restriction",)) for name, text in _LONG_NAMES.items()},
        "free_at_limit": Field("the free p is at a limit", "bool", ("restriction",)),
        "converged": Field("the fit at this p converged", "bool", ("restriction",)),
    }
    tables = {
        "profile": Table(
            "Quasi-log-likelihood at each p, minus its maximum",
            {"cost": ("", LIKELIHOOD)},
            across="p",
            note="The joint restriction is the symmetric model.",
        ),
        "persistence": Table("Persistence rho_neg at each p", {"rho_neg": ("", RATE)}, across="p"),
        "free-p": Table(
            "p estimated freely",
            {
                "free_p": ("p", STATISTIC),
                "free_at_limit": ("at a limit", FLAG),
                "free_quasi_loglik": ("quasi-log-likelihood", STATISTIC),
                "free_rho_neg": ("rho_neg", RATE),
            },
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_number("design.p_max", cell["p_max"], check_number("design.p_min", cell["p_min"], 1), 1e4)
        return super().prepare(cell, sources)

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        optima = maximise(cell["returns"], cell["options"])
        return {
            "quasi_loglik": optima.quasi_loglik[ROWS],
            "rho_pos": [optima.params(name).rho_pos for name in MODELS],
            "rho_neg": [optima.params(name).rho_neg for name in MODELS],
            "converged": optima.converged[ROWS],
            **_estimate_p(cell["returns"].tobytes(), replace(cell["options"], p=cell["p_min"]), cell["p_max"]),
        }

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        return {"quasi_loglik": maximise(cell["returns"], cell["options"]).quasi_loglik[ROWS]}

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in ("free_p", "free_quasi_loglik", "free_rho_neg", "free_at_limit"):
            summary[name] = drop_dimension(summary[name], "p")
        best = np.fmax(summary["quasi_loglik"].reduce(np.fmax.reduce, "p"), summary["free_quasi_loglik"])
        cost = (summary["quasi_loglik"] - best).assign_attrs(long_name="quasi-log-likelihood minus its maximum over p")
        return summary.assign(cost=cost)

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        if summary["cost"].count():
            yield (
                f"Over the values of p that were tried, the likelihood is at most {-summary['cost'].min().item():.1f} "
                f"below its maximum, and the free p {describe_range(summary['free_p'], '.2f')}."
            )

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        summary = summary.sortby("p")
        lines = finished_cells(summary, ["p"])[: len(COLOURS)]
        figure = new_figure(7.0, 0.9 + 2.2 * summary.sizes["restriction"])
        y_labels = {"cost": "likelihood minus maximum", "rho_neg": "persistence rho_neg"}
        for row, pair in enumerate(figure.subplots(summary.sizes["restriction"], 2, squeeze=False)):
            title = "full model" if summary["restriction"][row] == "full" else "symmetric model"
            for axes, name in zip(pair, y_labels, strict=True):
                for line, marker in zip(lines, MARKERS, strict=False):
                    values = summary[name].isel(line | {"restriction": row})
                    axes.plot(summary["p"], values, marker=marker, label=panel_title(summary, line))
                axes.set(xlabel="p", ylabel=y_labels[name], title=title)
        add_legend(figure)
        yield captioned("profile", f"The profile over the exponent p, for up to {len(COLOURS)} cells.", figure)
