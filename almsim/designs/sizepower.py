"""The accuracy of the estimator, and the size and power of the three tests, at chosen parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from almsim._lazy import xr
from almsim._types import Floats
from almsim.alm.params import FULL, GAMMA_NEG, JOINT, TESTS, XI_NEG
from almsim.designs.shared.base import Design
from almsim.designs.shared.dgp import SimulateAndFit, prepare_given_dgp
from almsim.designs.shared.lr_fields import EVERY_TEST, NULL_IS_TRUE, rejection_statistics
from almsim.designs.shared.lr_plots import plot_lr_distributions, plot_rejection_rates
from almsim.designs.shared.opposed_effects import describe_opposed_effects
from almsim.designs.shared.summary_variables import add_variables, set_estimate
from almsim.estimation.kernel.likelihood import evaluate
from almsim.estimation.qml import Optima
from almsim.inference.covariance import QUANTITIES, quantities, standard_errors
from almsim.report.figures.size_power import size_power_curves
from almsim.report.figures.style import COLOURS, RED, Panels, Plot, limit_ticks, reference_line
from almsim.schema.estimators import adjusted_power, with_bootstrap_error
from almsim.schema.fields import Field, Sources
from almsim.schema.labels import Label
from almsim.schema.selection import finished, finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import GENERAL, RATE, Table
from almsim.study.experiment import Cell

# The settings of the symmetric cell, in which every null is true.
NULL = {"delta": 0.0, "ratio": 1.0}
_CORRELATIONS = {
    "score_correlation": "correlation of the level and memory scores at the true parameters",
    "efficient_score_correlation": "correlation of the level and memory scores at the symmetric fit",
}


def _correlation(scores: Floats) -> float:
    return float(np.asarray(np.corrcoef(scores.T))[0, 1])


class SizePower(SimulateAndFit):
    """A cell simulates from the parameters in its settings, and makes all three tests on each sample."""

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
        **rejection_statistics(NULL_IS_TRUE),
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
        """Add the symmetric cell, which gives the size, and the critical values for the size-adjusted power."""
        return design | {name: [value, *design[name]] for name, value in NULL.items() if value not in design[name]}

    def compared_with(self, cell: Cell) -> Mapping[str, Label]:
        return NULL

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        prepared = prepare_given_dgp(cell)
        return {**prepared, "true_params": quantities(prepared["dgp"].params)}

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        errors = standard_errors(returns, optima, "full").errors[: len(QUANTITIES)]
        # Both scores take any mean, distribution and trend from the symmetric fit.
        thetas = (cell["dgp"].params.to_array(), optima.theta[JOINT])
        points = np.array([np.append(theta, optima.extras[JOINT]) for theta in thetas])
        scores = evaluate(returns, points, optima.options).gradient
        return {
            "estimate": quantities(optima.params("full")),
            "standard_error": errors,
            "quasi_loglik": optima.quasi_loglik,
            **optima.all_test_results(),
            "score": scores[0, [XI_NEG, GAMMA_NEG]],
            "efficient_score": scores[1, [XI_NEG, GAMMA_NEG]],
            "has_interval": np.isfinite(errors),
            "converged": optima.converged.all(),
            "boundary_full": optima.pinned[FULL].any(),
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        long_name = "power at the simulated critical value"
        add_variables(summary, {"size_adjusted_power": long_name}, like="rejection_rate", mcse=True)
        add_variables(summary, _CORRELATIONS, like="done", mcse=True)
        labels = {name: summary[name].values.ravel().tolist() for name in NULL}
        if any(value not in labels[name] for name, value in NULL.items()):  # The symmetric cell has been dropped.
            return summary
        symmetric = {name: labels[name].index(value) for name, value in NULL.items() if name in summary.dims}
        for indexer in finished_cells(summary):
            if indexer | symmetric == indexer:
                for name in ("score", "efficient_score"):
                    estimate = with_bootstrap_error(_correlation, finished(replications, name, indexer))
                    set_estimate(summary, f"{name}_correlation", indexer, estimate)
                continue
            null = finished(replications, "lr", indexer | symmetric)
            alternative = finished(replications, "lr", indexer)
            if min(len(null), len(alternative)) > 2:
                for test in range(len(TESTS)):
                    estimate = adjusted_power(null[:, test], alternative[:, test], summary.attrs["level"])
                    set_estimate(summary, "size_adjusted_power", indexer | {"test": test}, estimate)
        return summary

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_opposed_effects(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from plot_rejection_rates(summary)
        yield from size_power_curves(summary, replications, "rejection_rate", self.statistics["rejection_rate"])
        yield from plot_lr_distributions(summary, replications)
        yield from _zip_plot(summary, replications)


def _zip_plot(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[Plot]:
    """Plot every replication's confidence interval, as in Morris, White and Crowther (2019)."""
    shown = np.flatnonzero(summary["parameter"].isin(["xi_pos", "rho_neg", "delta"])).tolist()
    if not shown:
        return
    level = summary.attrs["level"]
    indexers = [indexer | {"parameter": index} for indexer in finished_cells(summary) for index in shown]
    panels = Panels(summary, indexers, sharey=True)
    for axes, indexer in panels:
        errors = finished(replications, "estimate", indexer) - summary["true_params"].isel(indexer).item()
        margins = NormalDist().inv_cdf(1 - level / 2) * finished(replications, "standard_error", indexer)
        errors, margins = errors[margins > 0], margins[margins > 0]
        if not len(errors):
            continue
        order = np.argsort(np.abs(errors) / margins)[:: max(1, len(errors) // 1000)]  # About 1,000 lines suffice.
        errors, margins = errors[order], margins[order]
        centiles = np.linspace(0, 100, len(order))
        low, high = errors - margins, errors + margins
        covers = np.abs(errors) <= margins
        for rows, colour, label in ((covers, COLOURS[5], "covers the truth"), (~covers, RED, "misses it")):
            axes.hlines(centiles[rows], low[rows], high[rows], colour, linewidth=0.5, label=label)
        edge = 1.3 * np.quantile(np.abs(errors) + margins, 0.9)
        axes.set_xlim(-edge, edge)
        limit_ticks(axes)
        axes.axvline(0, color="black", linewidth=0.7)
        reference_line(axes, 100 * (1 - level))
    caption = (
        "Zip plot: each replication's sandwich interval, ranked by its z-score. "
        "At nominal coverage the colour changes at the dotted line."
    )
    yield panels.finish("zip", caption, "interval minus the true value", "centile of |z|")
