"""The size and power of the bootstrap test itself.

The warp-speed method takes one bootstrap draw from each sample, and pools the draws into one critical
value. With more `draws`, each sample gets its own p-value as well: that is the full double loop.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from almsim._lazy import xr
from almsim._types import Floats
from almsim.checks import check_choice, check_count
from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.dgp import DGP_FIELDS, Simulated, prepare_given_dgp
from almsim.designs.shared.lr_fields import NULL_IS_TRUE, ONE_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import plot_rates_together
from almsim.designs.shared.lr_test import checked_test_name
from almsim.designs.shared.opposed_effects import describe_opposed_effects
from almsim.designs.shared.summary_variables import add_variables, set_estimate
from almsim.estimation.qml import Optima, maximise_all
from almsim.inference.bootstrap import Bootstrap, bootstrap_dgp, bootstrap_fits
from almsim.report.figures.style import Plot
from almsim.schema.estimators import bootstrap_p_value, rate_error, with_bootstrap_error
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished, finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import BatchedExperiment, Cell


def warp_speed_rate(lr: Floats, drawn: Floats, level: float) -> tuple[float, float]:
    """Return the share of `lr` above the critical value from the pooled bootstrap draws, and its standard error."""
    rate, error = with_bootstrap_error(
        lambda observed, pooled: np.mean(observed > np.quantile(pooled, 1 - level)), lr, drawn
    )
    # Resampling would give a rate of 0 or 1 no error at all.
    return rate, max(error, rate_error(rate, len(lr))) if rate in (0, 1) else error


def _record(test: str, optima: Optima, refits: list[Optima]) -> dict[str, Any]:
    """Return the fields of one replication, from the fits of its sample and of its bootstrap draws."""
    drawn = np.array([refit.lr(test) for refit in refits])
    p_value, _ = bootstrap_p_value(drawn >= optima.lr(test))
    return {
        **optima.test_results(test),
        "lr_bootstrap": drawn[0],
        "lr_robust_bootstrap": refits[0].lr_robust(test),
        "p_value_bootstrap": p_value if len(drawn) > 1 else np.nan,
        "converged": all(fit.converged.all() for fit in (optima, *refits)),
    }


class WarpSpeed(Simulated, BatchedExperiment):
    """A replication simulates a sample, fits it, and then fits `draws` bootstrap samples from its fitted null."""

    estimation_settings: tuple[str, ...] = (*Simulated.estimation_settings, "test", "resampling", "draws")
    fits_draws = True
    fields = {
        **DGP_FIELDS,
        **ONE_TEST,
        "lr_bootstrap": Field("likelihood-ratio statistic of the first bootstrap draw"),
        "lr_robust_bootstrap": Field("robust statistic of the first bootstrap draw"),
        "p_value_bootstrap": Field("add-one p-value from this sample's own draws", optional=True),
        "converged": Field("every fit converged", "bool"),
    }
    statistics = {
        **rejection_statistics(NULL_IS_TRUE),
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
        checked_test_name(cell)
        check_choice("design.resampling", cell["resampling"], ("gaussian", "residual", "empirical"))
        return {**prepare_given_dgp(cell), "draws": check_count("design.draws", cell["draws"], 1, 100_000)}

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> list[dict[str, Any]]:
        samples = [self.sample(cell, rng) for rng in rngs.values()]
        fits = maximise_all(samples, cell["options"])
        test, burn = cell["test"], cell["dgp"].burn
        streams = [
            (Bootstrap(bootstrap_dgp(returns, optima, test, burn, cell["resampling"]), optima), rng)
            for returns, optima, rng in zip(samples, fits, rngs.values(), strict=True)
        ]
        refits = bootstrap_fits(streams, cell["draws"], test)
        return [_record(test, *pair) for pair in zip(fits, refits, strict=True)]

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for suffix, statistic in {"": "LR", "_robust": "the robust LR"}.items():
            if f"lr{suffix}" not in replications:  # a store from before the robust test
                continue
            name = f"warp_speed_rate{suffix}"
            long_name = f"rejection rate of the bootstrap of {statistic}, at warp speed"
            add_variables(summary, {name: long_name}, like="done", mcse=True)
            for indexer in finished_cells(summary):
                lr = finished(replications, f"lr{suffix}", indexer)
                drawn = finished(replications, f"lr{suffix}_bootstrap", indexer)
                known = ~np.isnan(lr)  # In an extended store, the older replications lack the robust LR.
                set_estimate(summary, name, indexer, warp_speed_rate(lr[known], drawn[known], summary.attrs["level"]))
        return summary

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_opposed_effects(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        legend = {
            "warp_speed_rate": "bootstrap",
            "warp_speed_rate_robust": "robust bootstrap",
            "rejection_rate": "chi-squared",
            "rejection_rate_robust": "robust chi-squared",
        }
        yield from plot_rates_together(summary, legend)
