"""The size and power of the bootstrap test itself.

The warp-speed method takes one bootstrap draw from each sample, and pools the draws into one critical
value. With more `draws`, each sample gets its own p-value as well: that is the full double loop.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.checks import check_choice, check_count
from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.cells import declare, put
from almsim.designs.shared.lr_test import test_of
from almsim.designs.shared.truth import TRUTH_FIELDS, Simulated, chosen_process, residuals_of
from almsim.estimation.qml import chi2_p_value, maximise
from almsim.model.innovations import Innovations
from almsim.model.params import Floats
from almsim.model.simulation import draw_sample
from almsim.report.grid_plots import over_the_grid
from almsim.report.style import Plot
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished, finished_places
from almsim.schema.statistics import Statistic, rate_error, resampled
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr


def warp_speed_rate(lr: Floats, drawn: Floats, level: float) -> tuple[float, float]:
    rate, error = resampled(lambda own, pooled: np.mean(own > np.quantile(pooled, 1 - level)), lr, drawn)
    return rate, max(error, rate_error(rate, len(lr))) if rate in (0, 1) else error


class WarpSpeed(Simulated):
    estimation_settings = ("start", "floor", "floor_kind", "test", "resampling", "draws")
    fields = {
        **TRUTH_FIELDS,
        "lr": Field("likelihood-ratio statistic"),
        "p_value_chi2": Field("chi-squared p-value"),
        "lr_bootstrap": Field("likelihood-ratio statistic of the first bootstrap draw"),
        "p_value_bootstrap": Field("add-one p-value from this sample's own draws", optional=True),
        "converged": Field("every fit converged", "bool"),
    }
    statistics = {
        "rejection_rate": Statistic.rejection("p_value_chi2", "rejection rate of the chi-squared test"),
        "double_loop_rate": Statistic.rejection(
            "p_value_bootstrap", "rejection rate of the bootstrap test, by the double loop"
        ),
        "convergence_rate": Statistic.share("converged", "share of replications in which every fit converged"),
    }
    needs = ()
    tables = {
        "warpspeed": Table(
            "Rejection rates of the bootstrap and chi-squared tests at level {level}",
            {
                "warp_speed_rate": ("bootstrap, warp speed", RATE),
                "double_loop_rate": ("bootstrap, double loop", RATE),
                "rejection_rate": ("chi-squared", RATE),
                **DONE_COLUMN,
            },
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test_of(cell)
        check_choice("design.resampling", cell["resampling"], ("gaussian", "residual"))
        return {**chosen_process(cell), "draws": check_count("design.draws", cell["draws"], 1, 100_000)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns, test, options = self.sample(cell, rng), cell["test"], cell["options"]
        optima = maximise(returns, options)
        null, lr = optima.params(test), optima.lr(test)
        law = Innovations(cell["resampling"], residuals=residuals_of(returns, null, options.start))
        refits = [
            maximise(draw_sample(null, len(returns), cell["burn_in"], law, rng), options) for _ in range(cell["draws"])
        ]
        drawn = np.array([refit.lr(test) for refit in refits])
        return {
            "lr": lr,
            "p_value_chi2": chi2_p_value(lr, test),
            "lr_bootstrap": drawn[0],
            "p_value_bootstrap": (1 + np.sum(drawn >= lr)) / (1 + len(drawn)) if len(drawn) > 1 else np.nan,
            "converged": all(fit.converged.all() for fit in (optima, *refits)),
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        declare(summary, {"warp_speed_rate": "rejection rate of the bootstrap test, at warp speed"}, "done", mcse=True)
        for place in finished_places(summary):
            lr, drawn = (finished(replications, name, place) for name in ("lr", "lr_bootstrap"))
            put(summary, "warp_speed_rate", place, warp_speed_rate(lr, drawn, summary.attrs["level"]))
        return summary

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from over_the_grid(summary, "warp_speed_rate", against_level=True)
