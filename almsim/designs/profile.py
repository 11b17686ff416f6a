"""The likelihood and the persistence over p, and p estimated freely."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.alm.params import RESTRICTIONS
from almsim.checks import check_number
from almsim.designs.shared.base import OnData
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise
from almsim.report.figures.style import COLOURS, MARKERS, Plot, add_legend, captioned, new_figure, panel_title
from almsim.report.narrative.phrases import describe_range
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.tables import FLAG, LIKELIHOOD, RATE, STATISTIC, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

MODELS = ("joint", "full")


@lru_cache(maxsize=16)
def _free_fits(series: bytes, lowest: Options, p_max: float) -> dict[str, Any]:
    """p estimated between `lowest.p` and `p_max`. Every cell along p has the same, so it is cached."""
    from scipy.optimize import minimize_scalar

    returns = np.frombuffer(series).copy()

    @cache
    def at(p: float) -> Optima:
        return maximise(returns, replace(lowest, p=p))

    def free_p(row: int) -> float:
        grid = np.geomspace(lowest.p, p_max, 7).tolist()
        best = int(np.argmax([at(p).quasi_loglik[row] for p in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        inner = minimize_scalar(lambda p: -at(p).quasi_loglik[row], bounds=around, options={"xatol": 5e-3}).x
        return float(max(grid[best], inner, key=lambda p: at(p).quasi_loglik[row]))

    rows = [RESTRICTIONS.index(name) for name in MODELS]
    free = [free_p(row) for row in rows]
    return {
        "free_p": free,
        "free_quasi_loglik": [at(p).quasi_loglik[row] for p, row in zip(free, rows, strict=True)],
        "free_rho_neg": [at(p).params(name).rho_neg for p, name in zip(free, MODELS, strict=True)],
        "free_at_limit": np.isin(free, [lowest.p, p_max]),
    }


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
        returns, options = cell["returns"], cell["options"]
        fixed = maximise(returns, options)
        rows = [RESTRICTIONS.index(name) for name in MODELS]
        return {
            "quasi_loglik": fixed.quasi_loglik[rows],
            "rho_pos": [fixed.params(name).rho_pos for name in MODELS],
            "rho_neg": [fixed.params(name).rho_neg for name in MODELS],
            "converged": fixed.converged[rows],
            **_free_fits(returns.tobytes(), replace(options, p=cell["p_min"]), cell["p_max"]),
        }

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        rows = [RESTRICTIONS.index(name) for name in MODELS]
        return {"quasi_loglik": maximise(cell["returns"], cell["options"]).quasi_loglik[rows]}

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in [name for name in self.fields if name.startswith("free")]:  # They are the same at every p.
            summary[name] = summary[name].reduce(np.fmax.reduce, "p", keep_attrs=True)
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
        yield from _draw_profile(summary)


def _draw_profile(summary: xr.Dataset) -> Iterator[Plot]:
    summary = summary.sortby("p")
    lines = finished_cells(summary, ["p"])[: len(COLOURS)]
    figure = new_figure(7.0, 0.9 + 2.2 * summary.sizes["restriction"])
    for row, (left, right) in enumerate(figure.subplots(summary.sizes["restriction"], 2, squeeze=False)):
        for axes, name, words in (
            (left, "cost", "likelihood minus maximum"),
            (right, "rho_neg", "persistence rho_neg"),
        ):
            for number, line in enumerate(lines):
                axes.plot(
                    summary["p"],
                    summary[name].isel(line | {"restriction": row}),
                    marker=MARKERS[number],
                    label=panel_title(summary, line),
                )
            axes.set(
                xlabel="p",
                ylabel=words,
                title="full model" if summary["restriction"][row] == "full" else "symmetric model",
            )
    add_legend(figure)
    yield captioned("profile", f"The profile over the exponent p, for up to {len(COLOURS)} cells.", figure)
