"""The size and power of the bootstrap test itself.

The warp-speed method takes one bootstrap draw from each sample, and pools the draws into one critical
value. With more `draws`, each sample gets its own p-value as well: that is the full double loop.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.checks import check_choice, check_count
from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.dgp import TRUTH_FIELDS, Simulated, chosen_process
from almsim.designs.shared.lr_fields import NULL_OF_CHANNELS, ONE_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import side_by_side
from almsim.designs.shared.lr_test import test_of
from almsim.designs.shared.summary_variables import declare, put
from almsim.estimation.qml import Optima, maximise_all
from almsim.inference.bootstrap import resampler
from almsim.report.figures.style import Plot
from almsim.schema.estimators import rate_error, resampled
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished, finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import BatchedExperiment, Cell

if TYPE_CHECKING:
    import xarray as xr


def warp_speed_rate(lr: Floats, drawn: Floats, level: float) -> tuple[float, float]:
    rate, error = resampled(lambda own, pooled: np.mean(own > np.quantile(pooled, 1 - level)), lr, drawn)
    return rate, max(error, rate_error(rate, len(lr))) if rate in (0, 1) else error


def _record(test: str, optima: Optima, refits: list[Optima]) -> dict[str, Any]:
    drawn = np.array([refit.lr(test) for refit in refits])
    p_value = (1 + np.sum(drawn >= optima.lr(test))) / (1 + len(drawn))
    return {
        **optima.test_results(test),
        "lr_bootstrap": drawn[0],
        "lr_robust_bootstrap": refits[0].lr_robust(test),
        "p_value_bootstrap": p_value if len(drawn) > 1 else np.nan,
        "converged": all(fit.converged.all() for fit in (optima, *refits)),
    }


class WarpSpeed(Simulated, BatchedExperiment):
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

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> list[dict[str, Any]]:
        samples = [self.sample(cell, rng) for rng in rngs.values()]
        fits = maximise_all(samples, cell["options"])
        nulls = [
            (resampler(returns, optima, cell["test"], cell["burn_in"], cell["resampling"]), rng)
            for returns, optima, rng in zip(samples, fits, rngs.values(), strict=True)
        ]
        firsts = maximise_all([null.sample(rng) for null, rng in nulls], cell["options"])
        return [
            _record(cell["test"], optima, [first, *null.refits(rng, cell["draws"] - 1)])
            for optima, first, (null, rng) in zip(fits, firsts, nulls, strict=True)
        ]

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for suffix, words in {"": "LR", "_robust": "the robust LR"}.items():
            if f"lr{suffix}" not in replications:  # a store from before the robust test
                continue
            name = f"warp_speed_rate{suffix}"
            declare(summary, {name: f"rejection rate of the bootstrap of {words}, at warp speed"}, "done", mcse=True)
            for place in finished_cells(summary):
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
