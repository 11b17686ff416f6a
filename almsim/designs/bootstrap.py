"""Bootstrap p-values: simulate from the null as fitted to the data, with the estimator used on the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from almsim.alm.params import INACTIVE_XI, RESTRICTIONS, from_array
from almsim.designs.shared.base import DONE_COLUMN, caution, optima_of, options_of, returns_of
from almsim.designs.shared.dgp import process
from almsim.designs.shared.lr_findings import fragile_cells, rejections
from almsim.designs.shared.lr_plots import null_distribution
from almsim.designs.shared.lr_test import LikelihoodRatioTest, test_of
from almsim.estimation.optimiser.starts import FULL
from almsim.inference.bootstrap import residuals_of
from almsim.inference.fragility import other_start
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

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = {
    "lr_observed": ("LR", STATISTIC),
    "p_value": ("bootstrap p", RATE),
    "p_value_asymptotic": ("chi-squared p", P_VALUE),
    "lr_robust_observed": ("robust LR", STATISTIC),
    "p_value_robust": ("its bootstrap p", RATE),
    "rejection_rate": ("chi-squared size", RATE),
    **DONE_COLUMN,
}
SIZE_NOTE = "Chi-squared size: how often that test rejects, at level {level}, in the bootstrap samples."


class Bootstrap(LikelihoodRatioTest):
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
    tables = {
        "bootstrap": Table("Bootstrap tests of the asymmetry channels", COLUMNS, note=SIZE_NOTE),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test, returns = test_of(cell), returns_of(cell, sources)
        optima = optima_of(sources[cell["market"]], options_of(cell))
        observed = optima.test_results(test)
        restarted = optima_of(sources[cell["market"]], other_start(optima.options))
        null, converged = optima.params(test), optima.converged[[RESTRICTIONS.index(test), FULL]].all()
        return {
            **process(cell, null, len(returns), residuals_of(returns, null, cell["start"])),
            "lr_observed": observed["lr"],
            "p_value_asymptotic": observed["p_value_chi2"],
            "lr_robust_observed": observed["lr_robust"],
            "p_value_asymptotic_robust": observed["p_value_robust"],
            "p_value_other_start": restarted.test_results(test)["p_value_chi2"],
            "params_observed": optima.theta[FULL],
            "note": caution(cell, sources)
            if converged
            else f"Warning: a fit of {cell['market']} for the {test} test did not converge.",
        }

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        yield rejections(summary, "p_value_high" if "p_value_high" in summary else "p_value", "The bootstrap tests")

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        names = ("p_value_asymptotic", "p_value_asymptotic_robust", "p_value_other_start")
        yield from fragile_cells(summary, names, without=("innovations", "df", "skew", "burn"))

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _cross_market(summary)
        yield from null_distribution(summary, replications)


def _cross_market(summary: xr.Dataset) -> Iterator[Plot]:
    """The paper's summary: bootstrap p-values beside the size of each asymmetry."""
    places = finished_cells(summary, ["test"])[:36]
    figure = new_figure(7.0, 1.6 + 0.3 * len(places))
    left, right = figure.subplots(1, 2, sharey=True)
    rows, cells = np.arange(len(places)), [summary.isel(place) for place in places]
    for number, test in enumerate(summary["test"].values):
        p_values = [cell["p_value"].sel(test=test).item() for cell in cells]
        left.plot(
            p_values,
            rows + 0.2 * (number - (summary.sizes["test"] - 1) / 2),
            MARKERS[number],
            color=COLOURS[number],
            label=f"{test} test",
        )
    fits = [from_array(cell["params_observed"].max("test").values, cell["p"].item()) for cell in cells]
    right.barh(
        rows - 0.18,
        [(fit.xi_neg - fit.xi_pos) / (fit.xi_neg + fit.xi_pos) for fit in fits],
        0.36,
        color=COLOURS[4],
        label="(xi_neg - xi_pos) / their sum",
    )
    gaps = [fit.rho_pos - fit.rho_neg if min(fit.xi_pos, fit.xi_neg) >= INACTIVE_XI else np.nan for fit in fits]
    right.barh(rows + 0.18, gaps, 0.36, color=COLOURS[5], label="rho_pos - rho_neg")
    left.axvline(summary.attrs["level"], color=GREY, linewidth=0.7, linestyle=":")
    left.set(xlabel="bootstrap p-value", xlim=(min(0.5 / summary["done"].max().item(), 0.02), 1.3))
    left.set_yticks(rows, [panel_title(summary, place, 45) for place in places])
    left.set_ylim(len(places) - 0.5, -0.5)
    right.set(xlabel="estimated asymmetry")
    log_scale(left, "x")
    add_legend(figure)
    yield captioned(
        "cross-market",
        f"The two channels{' across markets' * (summary.sizes['market'] > 1)}."
        + " The gap in persistence is left out where a branch is inactive." * bool(np.isnan(gaps).any()),
        figure,
    )
