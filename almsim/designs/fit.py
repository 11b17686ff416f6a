"""Estimates, standard errors and tests on observed returns, with a check of the optimum from random starts."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.alm.params import AMPLITUDES, INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Params, from_array
from almsim.alm.recursion import update
from almsim.checks import check_count
from almsim.designs.shared.base import Design, OnData, cell_options, extra_values
from almsim.designs.shared.inactive import is_unidentified, not_identified_where
from almsim.designs.shared.lr_fields import EVERY_TEST
from almsim.designs.shared.lr_findings import describe_fragile_cells, describe_rejections, with_other_start
from almsim.estimation.qml import audit, maximise
from almsim.inference.covariance import QUANTITIES, REASONS, quantities, standard_errors
from almsim.report.figures.style import BLUE, GREY, RED, Panels, Plot, format_date_axis, log_scale
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import Indexer, finished_cells
from almsim.schema.tables import COUNT, GENERAL, P_VALUE, STATISTIC, Table
from almsim.study.experiment import Cell

# A random start that ends this close to the best log-likelihood has found the same optimum.
NEAR_BEST = 1e-3
_AUDIT = {
    "audit_converged": "random starts that converged",
    "near_best": "random starts within 0.001 of the best optimum",
    "gap_second": "best minus second-best quasi-log-likelihood",
    "gap_fifth": "best minus fifth-best quasi-log-likelihood",
    "audit_range": "best minus worst quasi-log-likelihood",
    "audit_gain": "gain of the random starts over the usual search",
}


def _audit_row(reported: float, reached: Floats, gain: float) -> list[float]:
    """Return the values of _AUDIT for one restriction.

    `reached` has the log-likelihood that each random start ended at. The usual search ended at `reported` - `gain`.
    """
    converged = reached[np.isfinite(reached)]
    ranked = np.sort(np.append(converged, reported - gain))[::-1]
    gaps = np.append(ranked[0] - ranked, [np.nan] * 4)  # padded, in case there are fewer than five
    return [len(converged), np.sum(converged > ranked[0] - NEAR_BEST), gaps[1], gaps[4], np.nanmax(gaps), gain]


class Estimates(OnData):
    """A cell fits one market under all four restrictions."""

    labels = {**Design.labels, "parameter": QUANTITIES}
    fields = {
        "estimate": Field("estimate", dims=("restriction", "parameter")),
        "standard_error": Field("sandwich standard error", dims=("restriction", "parameter"), optional=True),
        "withheld": Field(
            "why a standard error is withheld", "int8", ("restriction", "parameter"), meanings=("-", *REASONS[1:])
        ),
        "term_estimate": Field(
            "estimate of the mean, distribution or trend", dims=("restriction", "term"), optional=True
        ),
        "term_standard_error": Field("its sandwich standard error", dims=("restriction", "term"), optional=True),
        "quasi_loglik": Field("quasi-log-likelihood", dims=("restriction",)),
        "bic": Field("Bayesian information criterion", dims=("restriction",)),
        "converged": Field("the fit converged", "bool", ("restriction",)),
        **EVERY_TEST,
        "p_value_other_start": Field("chi-squared p-value under the other start of the filter", dims=("test",)),
        **{name: Field(text, dims=("restriction",), optional=True) for name, text in _AUDIT.items()},
    }
    tables = {
        "estimates": Table(
            "ALM-GARCH estimates",
            {
                "estimate": ("estimate", ".4g"),
                "standard_error": ("sandwich s.e.", GENERAL),
                "withheld": ("s.e. withheld", ""),
            },
            only={"restriction": ["full"]},
        ),
        "terms": Table(
            "Estimates of the mean, the distribution and the trend",
            {"term_estimate": ("estimate", ".4g"), "term_standard_error": ("sandwich s.e.", GENERAL)},
            only={"restriction": ["full"]},
        ),
        "likelihoods": Table(
            "Quasi-log-likelihood under each restriction", {"quasi_loglik": ("", STATISTIC)}, across="restriction"
        ),
        "tests": Table(
            "Likelihood-ratio tests",
            {
                "lr": ("LR", STATISTIC),
                "p_value_chi2": ("chi-squared p", P_VALUE),
                "lr_robust": ("robust LR", STATISTIC),
                "p_value_robust": ("robust p", P_VALUE),
            },
            note="The robust LR is 2 LR / (kurtosis - 1), or under a t likelihood LR itself. "
            "Near an inactive branch both references are unreliable.",
        ),
        "audit": Table(
            "Audit from random starts",
            {
                "audit_converged": ("converged", COUNT),
                "near_best": ("near best", COUNT),
                "gap_second": ("best - 2nd", ".1e"),
                "gap_fifth": ("best - 5th", ".1e"),
                "audit_range": ("range", STATISTIC),
                "audit_gain": ("gain", ".4f"),
            },
            note="Near best: within 0.001. Gain: of the random starts over the usual search.",
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return {**super().prepare(cell, sources), "audit": check_count("design.audit", cell["audit"], 0, 100_000)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns = cell["returns"]
        audited = audit(returns, cell["options"], cell["audit"], rng)
        optima = audited.optima
        errors, reasons, _ = zip(*(standard_errors(returns, optima, name) for name in RESTRICTIONS), strict=True)
        terms = optima.options.extra_names
        term_errors = [dict(zip(terms, row[len(QUANTITIES) :], strict=True)) for row in errors]
        audits = [_audit_row(*row) for row in zip(optima.quasi_loglik, audited.reached, audited.gain, strict=True)]
        parameter_counts = np.array([len(set(ties)) + len(terms) for ties in TIES.values()])
        return {
            "estimate": [quantities(optima.params(name)) for name in RESTRICTIONS],
            "standard_error": np.array(errors)[:, : len(QUANTITIES)],
            "withheld": np.array(reasons)[:, : len(QUANTITIES)],
            "term_estimate": [extra_values(optima.extra_coefficients(name)) for name in RESTRICTIONS],
            "term_standard_error": [extra_values(row) for row in term_errors],
            "quasi_loglik": optima.quasi_loglik,
            "bic": parameter_counts * math.log(len(returns)) - 2 * optima.quasi_loglik,
            "converged": optima.converged,
            **optima.all_test_results(),
            "p_value_other_start": maximise(returns, with_other_start(optima.options)).all_test_results()[
                "p_value_chi2"
            ],
            **dict(zip(_AUDIT, np.array(audits).T, strict=True)),
        }

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        return {"quasi_loglik": maximise(cell["returns"], cell["options"]).quasi_loglik}

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        return {"estimate": not_identified_where(is_unidentified(summary["estimate"]))}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        if "p_value_robust" in summary:
            yield describe_rejections(summary, "p_value_robust", "The robust tests")
        else:  # a store from before the robust test
            yield describe_rejections(summary, "p_value_chi2", "The chi-squared tests")

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        yield from describe_fragile_cells(summary, ("p_value_chi2", "p_value_robust", "p_value_other_start"))
        if (summary["audit_gain"] > 0.01).any():
            yield (
                "A random start beat the usual search by more than 0.01. Its optimum is the one shown, "
                "so almsim.fit and the bootstrap may differ: see the audit."
            )

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield _plot_responses(summary)
        yield _plot_kernel_update(summary)
        yield _plot_volatility(summary, sources)


def _full_params(summary: xr.Dataset, indexer: Indexer) -> Params:
    cell = summary.isel(indexer)
    return from_array(cell["estimate"].sel(restriction="full", parameter=list(NAMES)).values, cell["p"].item())


def _plot_responses(summary: xr.Dataset) -> Plot:
    panels = Panels(summary, finished_cells(summary), sharey=True)
    days = np.arange(251)
    for axes, indexer in panels:
        params = _full_params(summary, indexer)
        branches = {"positive": (params.xi_pos, params.gamma_pos), "negative": (params.xi_neg, params.gamma_neg)}
        for sign, (xi, gamma) in branches.items():
            label = f"{sign} shock" if xi >= INACTIVE_XI else None
            axes.plot(days + 1, xi * (gamma / (gamma + days)) ** params.p, label=label)
            if xi < INACTIVE_XI:
                axes.text(0.04, 0.05, f"{sign} branch inactive", transform=axes.transAxes, color=GREY, size=7.5)
        axes.set_ylim(1e-4, max(0.5, 1.5 * params.xi_pos, 1.5 * params.xi_neg))
        log_scale(axes, "xy")
    caption = (
        "Sign-specific responses g(k) = xi (gamma / (gamma + k))^p. The gap at k = 0 is the level channel; "
        "the gap in decay is the memory channel."
    )
    return panels.finish("responses", caption, "k + 1, in days", "response g(k)")


def _plot_kernel_update(summary: xr.Dataset) -> Plot:
    """Show how a rise and a fall change the decay of the variance, for the fit whose weaker branch is strongest."""
    indexer = max(finished_cells(summary), key=lambda each: _full_params(summary, each).to_array()[AMPLITUDES].min())
    params = _full_params(summary, indexer)
    age = params.gamma_neg + 2
    before, after = np.linspace(-1, 0, 20), np.linspace(0, 10, 100)
    panels = Panels(summary, [indexer])
    for axes, _ in panels:
        axes.plot(before, (age / (age + 1 + before)) ** params.p, color="black", linestyle="-", label="existing kernel")
        axes.plot(after, (age / (age + 1 + after)) ** params.p, color="black", linestyle=":", label="no shock")
        for shock, colour, style, label in ((2.0, BLUE, "-", "positive shock"), (-2.0, RED, "--", "negative shock")):
            level, new_age = update(1.0, age, shock, params.to_array(), params.p)
            decay = level * (new_age / (new_age + after)) ** params.p
            axes.plot(after, decay, color=colour, linestyle=style, label=label)
        axes.axvline(0, color=GREY, linewidth=0.7)
    caption = "The kernel update, from X = 1, for a squared return of 4. The sign selects the amplitude and the offset."
    return panels.finish("kernel-update", caption, "days since the shock", "variance above mu")


def _plot_volatility(summary: xr.Dataset, sources: Sources) -> Plot:
    panels = Panels(summary, finished_cells(summary), columns=2, height=1.6)
    for axes, indexer in panels:
        cell = summary.isel(indexer)
        arrays = sources[cell["market"].item()].arrays
        returns = arrays["return"]
        days = arrays.get("date", np.arange(len(returns)))
        axes.plot(days, np.abs(returns), color="#cccccc", linewidth=0.4, label="absolute return", rasterized=True)
        options = cell_options({str(name): value.item() for name, value in cell.coords.items() if not value.dims})
        terms = {name: cell["term_estimate"].sel(restriction="full", term=name).item() for name in options.extra_names}
        model = AlmModel(_full_params(summary, indexer), options.start, *options.model_parts(terms))
        sigma = np.sqrt(model.filter(returns).variance)
        axes.plot(days, sigma, color=BLUE, linewidth=0.8, linestyle="-", label="fitted volatility")
        format_date_axis(axes, days)
    return panels.finish("volatility", "The fitted conditional standard deviation.", "date", "daily volatility")
