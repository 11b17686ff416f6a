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
from almsim.designs.shared.lr_fields import NULL_OF_CHANNELS, ONE_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import side_by_side
from almsim.designs.shared.lr_test import test_of
from almsim.designs.shared.truth import TRUTH_FIELDS, Simulated, chosen_process
from almsim.estimation.qml import maximise
from almsim.estimation.resampling import resampler
from almsim.model.params import Floats
from almsim.report.style import Plot
from almsim.schema.estimators import rate_error, resampled
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished, finished_places
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr


def warp_speed_rate(lr: Floats, drawn: Floats, level: float) -> tuple[float, float]:
    rate, error = resampled(lambda own, pooled: np.mean(own > np.quantile(pooled, 1 - level)), lr, drawn)
    return rate, max(error, rate_error(rate, len(lr))) if rate in (0, 1) else error


class WarpSpeed(Simulated):
    estimation_settings: tuple[str, ...] = ("start", "floor", "floor_kind", "test", "resampling", "draws")
    fields = {
        **TRUTH_FIELDS,
        **ONE_TEST,
        "lr_bootstrap": Field("likelihood-ratio statistic of the first bootstrap draw"),
        "lr_robust_bootstrap": Field("robust statistic of the first bootstrap draw"),
        "p_value_bootstrap": Field("add-one p-value from this sample's own draws", optional=True),
        "converged": Field("every fit converged", "bool"),
    }
    statistics = {
        **rejection_statistics(NULL_OF_CHANNELS),
        "double_loop_rate": Statistic.rejection(
            "p_value_bootstrap", "rejection rate of the bootstrap test, by the double loop"
        ),
        "convergence_rate": Statistic.share("converged", "share of replications in which every fit converged"),
    }
    needs: tuple[str, ...] = ()
    tables = {
        "warpspeed": Table(
            "Rejection rates of the bootstrap and chi-squared tests at level {level}",
            {
                "warp_speed_rate": ("bootstrap, warp speed", RATE),
                "double_loop_rate": ("bootstrap, double loop", RATE),
                "warp_speed_rate_robust": ("robust bootstrap, warp speed", RATE),
                "rejection_rate": ("chi-squared", RATE),
                "rejection_rate_robust": ("robust chi-squared", RATE),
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
        null, lr = resampler(returns, optima, test, cell["burn_in"], cell["resampling"]), optima.lr(test)
        refits = [null.refit(rng) for _ in range(cell["draws"])]
        drawn = np.array([refit.lr(test) for refit in refits])
        return {
            **optima.test_results(test),
            "lr_bootstrap": drawn[0],
            "lr_robust_bootstrap": refits[0].lr_robust(test),
            "p_value_bootstrap": (1 + np.sum(drawn >= lr)) / (1 + len(drawn)) if len(drawn) > 1 else np.nan,
            "converged": all(fit.converged.all() for fit in (optima, *refits)),
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for suffix, words in {"": "LR", "_robust": "the robust LR"}.items():
            if f"lr{suffix}" not in replications:  # a store from before the robust test
                continue
            name = f"warp_speed_rate{suffix}"
            declare(summary, {name: f"rejection rate of the bootstrap of {words}, at warp speed"}, "done", mcse=True)
            for place in finished_places(summary):
                lr, drawn = (finished(replications, f"lr{suffix}{end}", place) for end in ("", "_bootstrap"))
                has = ~np.isnan(lr)
                put(summary, name, place, warp_speed_rate(lr[has], drawn[has], summary.attrs["level"]))
        return summary

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        names = {
            "warp_speed_rate": "bootstrap",
            "warp_speed_rate_robust": "robust bootstrap",
            "rejection_rate": "chi-squared",
            "rejection_rate_robust": "robust chi-squared",
        }
        yield from side_by_side(summary, names)
