"""The representative design: accuracy of the estimator, and size and power of the three tests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import TESTS
from almsim.designs.shared.base import Design
from almsim.designs.shared.dgp import FittedOnce, chosen_process
from almsim.designs.shared.lr_fields import EVERY_TEST, NULL_OF_CHANNELS, rejection_statistics
from almsim.designs.shared.lr_plots import null_distribution, rejection_rates
from almsim.designs.shared.power import adjusted_power
from almsim.designs.shared.summary_variables import declare, put
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.optimiser.starts import FULL, JOINT
from almsim.estimation.qml import Optima
from almsim.inference.covariance import QUANTITIES, quantities, standard_errors
from almsim.report.figures.size_power import size_power_curves
from almsim.report.figures.style import COLOURS, RED, Panels, Plot, limit_ticks, reference_line
from almsim.schema.estimators import resampled
from almsim.schema.fields import Field, Sources
from almsim.schema.labels import Label
from almsim.schema.selection import finished, finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import GENERAL, RATE, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

NULL = {"delta": 0.0, "ratio": 1.0}


def _correlation(scores: Floats) -> float:
    return float(np.asarray(np.corrcoef(scores.T))[0, 1])


class SizePower(FittedOnce):
    labels = {**Design.labels, "parameter": QUANTITIES, "channel": ("level", "memory")}
    fields = {
        "true_params": Field("parameters of the simulated process", dims=("parameter",), per_cell=True),
        "estimate": Field("unrestricted estimate", dims=("parameter",)),
        "standard_error": Field("sandwich standard error", dims=("parameter",), optional=True),
        "quasi_loglik": Field("quasi-log-likelihood", dims=("restriction",)),
        **EVERY_TEST,
        "score": Field("score for xi_neg and gamma_neg at the true parameters", dims=("channel",)),
        "efficient_score": Field("score for xi_neg and gamma_neg at the symmetric fit", dims=("channel",)),
        "has_interval": Field("the standard error was given", "bool", ("parameter",)),
        "converged": Field("all four fits converged", "bool"),
        "boundary_full": Field("the unrestricted fit is on a boundary", "bool"),
    }
    statistics = {
        **rejection_statistics(NULL_OF_CHANNELS),
        "bias": Statistic.bias("estimate", "true_params", "bias"),
        "rmse": Statistic.rmse("estimate", "true_params", "root mean squared error"),
        "coverage": Statistic.coverage(
            "estimate", "standard_error", "true_params", "coverage of the sandwich interval"
        ),
        "interval_rate": Statistic.share("has_interval", "share of replications with a standard error"),
        "boundary_rate": Statistic.share("boundary_full", "share of unrestricted fits on a boundary"),
        "convergence_rate": Statistic.share("converged", "share of replications in which all fits converged"),
    }
    needs = ()
    tables = {
        "size-power": Table(
            "Size and power of the chi-squared tests at level {level}",
            {"rejection_rate": ("rejection rate", RATE)},
            across="test",
            note="The level null holds where delta = 0, the memory null where ratio = 1, "
            "and the joint null where both do.",
        ),
        "robust-size-power": Table(
            "Size and power of the robust tests at level {level}",
            {"rejection_rate_robust": ("rejection rate", RATE)},
            across="test",
        ),
        "adjusted-power": Table(
            "Size-adjusted power, with critical values from the symmetric cell",
            {"size_adjusted_power": ("power", RATE)},
            across="test",
        ),
        "accuracy": Table(
            "Accuracy of the estimator, and coverage of its {confidence} sandwich intervals",
            {
                "true_params": ("truth", GENERAL),
                "bias": ("bias", GENERAL),
                "rmse": ("RMSE", GENERAL),
                "coverage": ("coverage", RATE),
                "interval_rate": ("with interval", RATE),
            },
            only={"parameter": ["mu", "xi_pos", "rho_pos", "rho_neg", "delta"]},
        ),
        "scores": Table(
            "Correlation of the level and memory scores under the symmetric null",
            {
                "score_correlation": ("at the truth", RATE),
                "efficient_score_correlation": ("at the symmetric fit", RATE),
            },
        ),
    }

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Size, and the critical values of the size-adjusted power, come from the symmetric cell."""
        return design | {
            name: design[name] if value in design[name] else [value, *design[name]] for name, value in NULL.items()
        }

    def compared_with(self, cell: Cell) -> Mapping[str, Label]:
        return NULL

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        simulated = chosen_process(cell)
        return {**simulated, "true_params": quantities(simulated["truth"])}

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        errors = standard_errors(returns, optima, "full")[0]
        points = np.array([cell["truth"].to_array(), optima.theta[JOINT]])
        scores = evaluate(returns, points, optima.options.p, optima.options.start).gradient
        return {
            "estimate": quantities(optima.params("full")),
            "standard_error": errors,
            "quasi_loglik": optima.quasi_loglik,
            **optima.all_test_results(),
            "score": scores[0, [2, 4]],
            "efficient_score": scores[1, [2, 4]],
            "has_interval": np.isfinite(errors),
            "converged": optima.converged.all(),
            "boundary_full": optima.pinned[FULL].any(),
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        declare(summary, {"size_adjusted_power": "power at the simulated critical value"}, "rejection_rate", mcse=True)
        correlations = {
            "score": "correlation of the level and memory scores at the true parameters",
            "efficient_score": "correlation of the level and memory scores at the symmetric fit",
        }
        declare(summary, {f"{name}_correlation": words for name, words in correlations.items()}, "done", mcse=True)
        symmetric = {
            name: summary[name].values.tolist().index(value) for name, value in NULL.items() if name in summary.dims
        }
        for place in finished_cells(summary):
            if place | symmetric == place:
                for name in correlations:
                    put(
                        summary,
                        f"{name}_correlation",
                        place,
                        resampled(_correlation, finished(replications, name, place)),
                    )
                continue
            null, own = finished(replications, "lr", place | symmetric), finished(replications, "lr", place)
            for at in range(len(TESTS)) if min(len(null), len(own)) > 2 else ():
                estimate = adjusted_power(null[:, at], own[:, at], summary.attrs["level"])
                put(summary, "size_adjusted_power", place | {"test": at}, estimate)
        return summary

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from rejection_rates(summary)
        yield from size_power_curves(summary, replications, "rejection_rate", self.statistics["rejection_rate"])
        yield from null_distribution(summary, replications)
        yield from _zip_plot(summary, replications)


def _zip_plot(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[Plot]:
    shown = [at for at, name in enumerate(summary["parameter"].values) if name in ("xi_pos", "rho_neg", "delta")]
    if not shown:
        return
    level = summary.attrs["level"]
    panels = Panels(
        summary, [place | {"parameter": at} for place in finished_cells(summary) for at in shown], sharey=True
    )
    for axes, place in panels:
        errors = finished(replications, "estimate", place) - summary["true_params"].isel(place).item()
        reach = NormalDist().inv_cdf(1 - level / 2) * finished(replications, "standard_error", place)
        errors, reach = errors[reach > 0], reach[reach > 0]
        if not len(errors):
            continue
        order = np.argsort(np.abs(errors) / reach)[:: max(1, len(errors) // 1000)]
        errors, reach, centile = errors[order], reach[order], np.linspace(0, 100, len(order))
        for covers, colour, label in ((True, COLOURS[5], "covers the truth"), (False, RED, "misses it")):
            which = (np.abs(errors) <= reach) == covers
            axes.hlines(
                centile[which], (errors - reach)[which], (errors + reach)[which], colour, linewidth=0.5, label=label
            )
        edge = 1.3 * np.quantile(np.abs(errors) + reach, 0.9)
        axes.set_xlim(-edge, edge)
        limit_ticks(axes)
        axes.axvline(0, color="black", linewidth=0.7)
        reference_line(axes, 100 * (1 - level))
    caption = (
        "Zip plot: each replication's sandwich interval, ranked by its z-score. "
        "At nominal coverage the colour changes at the dotted line."
    )
    yield panels.finish("zip", caption, "interval minus the true value", "centile of |z|")
