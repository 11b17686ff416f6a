"""Bootstrap p-values: simulate from the null as fitted to the data, with the estimator used on the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from almsim._lazy import xr
from almsim.alm.params import FULL, INACTIVE_XI, RESTRICTIONS, from_array
from almsim.designs.shared.base import DONE_COLUMN, Design, cell_options, cell_returns, cell_warnings, fit_source
from almsim.designs.shared.dgp import prepare_dgp
from almsim.designs.shared.lr_findings import describe_fragile_cells, describe_rejections, with_other_start
from almsim.designs.shared.lr_plots import plot_lr_distributions
from almsim.designs.shared.lr_test import LikelihoodRatioTest, checked_test_name
from almsim.distributions.registry import distribution_settings
from almsim.errors import AlmsimWarning
from almsim.report.figures.style import (
    COLOURS,
    GREY,
    MARKERS,
    Plot,
    add_legend,
    captioned,
    log_scale,
    new_figure,
    panel_title,
)
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import P_VALUE, RATE, STATISTIC, Table
from almsim.study.experiment import Cell

COLUMNS = {
    "lr_observed": ("LR", STATISTIC),
    "p_value": ("bootstrap p", P_VALUE),
    "p_value_asymptotic": ("chi-squared p", P_VALUE),
    "lr_robust_observed": ("robust LR", STATISTIC),
    "p_value_robust": ("its bootstrap p", P_VALUE),
    "rejection_rate": ("chi-squared size", RATE),
    **DONE_COLUMN,
}
SIZE_NOTE = "Chi-squared size: how often that test rejects, at level {level}, in the bootstrap samples."


class Bootstrap(LikelihoodRatioTest):
    """A cell is a market and a test. Its replications are the bootstrap draws, and its per-cell fields the data's."""

    earlier_settings = Design.earlier_settings  # The samples take their mean and trend from the fit.
    fields = {
        **LikelihoodRatioTest.fields,
        "lr_observed": Field("likelihood-ratio statistic of the data", per_cell=True),
        "p_value_asymptotic": Field("chi-squared p-value of the data", per_cell=True),
        "lr_robust_observed": Field("robust likelihood-ratio statistic of the data", per_cell=True),
        "p_value_asymptotic_robust": Field("chi-squared p-value of the data's robust statistic", per_cell=True),
        "p_value_other_start": Field("chi-squared p-value of the data under the other start", per_cell=True),
        "params_observed": Field("unrestricted estimates on the data", dims=("parameter",), per_cell=True),
    }
    statistics = {
        "p_value": Statistic.p_value("lr", "lr_observed"),
        "p_value_robust": Statistic.p_value("lr_robust", "lr_robust_observed", "bootstrap p-value of the robust LR"),
        **LikelihoodRatioTest.statistics,
    }
    tables = {"bootstrap": Table("Bootstrap tests of the asymmetry channels", COLUMNS, note=SIZE_NOTE)}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test = checked_test_name(cell)
        returns = cell_returns(cell, sources)
        optima = fit_source(sources[cell["market"]], cell_options(cell))
        restarted = fit_source(sources[cell["market"]], with_other_start(optima.options))
        observed = optima.test_results(test)
        null = optima.model(test)
        converged = optima.converged[[RESTRICTIONS.index(test), FULL]].all()
        not_converged = AlmsimWarning(f"a fit of {cell['market']} for the {test} test did not converge.")
        return {
            **prepare_dgp(cell, null.params, len(returns), null.filter(returns).standardised, null.mean_and_trend),
            "lr_observed": observed["lr"],
            "p_value_asymptotic": observed["p_value_chi2"],
            "lr_robust_observed": observed["lr_robust"],
            "p_value_asymptotic_robust": observed["p_value_robust"],
            "p_value_other_start": restarted.test_results(test)["p_value_chi2"],
            "params_observed": optima.theta[FULL],
            "note": cell_warnings(cell, sources) if converged else not_converged,
        }

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        # If draws failed, the upper bound of the p-value gives the conclusion that holds whatever they would have been.
        name = "p_value_high" if "p_value_high" in summary else "p_value"
        yield describe_rejections(summary, name, "The bootstrap tests")

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        names = ("p_value_asymptotic", "p_value_asymptotic_robust", "p_value_other_start")
        return describe_fragile_cells(summary, names, without=("innovations", "burn", *distribution_settings()))

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield _plot_across_markets(summary)
        yield from plot_lr_distributions(summary, replications)


def _plot_across_markets(summary: xr.Dataset) -> Plot:
    """Plot the paper's summary: a row for each series, with its p-values beside the size of its two asymmetries."""
    indexers = finished_cells(summary, ["test"])[:36]
    cells = [summary.isel(indexer) for indexer in indexers]
    rows = np.arange(len(cells))
    figure = new_figure(7.0, 1.6 + 0.3 * len(cells))
    left, right = figure.subplots(1, 2, sharey=True)

    for index, test in enumerate(summary["test"].values):
        p_values = [cell["p_value"].sel(test=test).item() for cell in cells]
        shift = 0.2 * (index - (summary.sizes["test"] - 1) / 2)
        left.plot(p_values, rows + shift, MARKERS[index], color=COLOURS[index], label=f"{test} test")
    left.axvline(summary.attrs["level"], color=GREY, linewidth=0.7, linestyle=":")
    left.set(xlabel="bootstrap p-value", xlim=(min(0.5 / summary["done"].max().item(), 0.02), 1.3))
    left.set_yticks(rows, [panel_title(summary, indexer, 45) for indexer in indexers])
    left.set_ylim(len(cells) - 0.5, -0.5)
    log_scale(left, "x")

    fits = [from_array(cell["params_observed"].max("test").values, cell["p"].item()) for cell in cells]
    levels = [(fit.xi_neg - fit.xi_pos) / (fit.xi_neg + fit.xi_pos) for fit in fits]
    gaps = [fit.rho_pos - fit.rho_neg if min(fit.xi_pos, fit.xi_neg) >= INACTIVE_XI else np.nan for fit in fits]
    right.barh(rows - 0.18, levels, 0.36, color=COLOURS[4], label="(xi_neg - xi_pos) / their sum")
    right.barh(rows + 0.18, gaps, 0.36, color=COLOURS[5], label="rho_pos - rho_neg")
    right.set(xlabel="estimated asymmetry")
    add_legend(figure)

    caption = "The two channels across markets." if summary.sizes["market"] > 1 else "The two channels."
    if np.isnan(gaps).any():
        caption += " The gap in persistence is left out where a branch is inactive."
    return captioned("cross-market", caption, figure)
