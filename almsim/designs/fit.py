"""Estimates, standard errors and tests on data, with an audit from random starts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, NAMES, RESTRICTIONS, TIES, Params, from_array
from almsim.alm.recursion import update, variance_path
from almsim.checks import check_count
from almsim.designs.shared.base import Design, OnData
from almsim.designs.shared.inactive import unidentified, words_where
from almsim.designs.shared.lr_fields import EVERY_TEST
from almsim.designs.shared.lr_findings import fragile_cells, rejections
from almsim.estimation.qml import audit, maximise
from almsim.inference.covariance import QUANTITIES, REASONS, quantities, standard_errors
from almsim.inference.fragility import other_start
from almsim.report.figures.style import BLUE, GREY, RED, Panels, Plot, format_date_axis, log_scale
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.tables import COUNT, GENERAL, P_VALUE, STATISTIC, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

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
    reached = reached[np.isfinite(reached)]
    ranked = np.sort(np.append(reached, reported - gain))[::-1]
    best = ranked[0]
    gaps = np.append(best - ranked, [np.nan] * 4)
    return [len(reached), np.sum(reached > best - NEAR_BEST), gaps[1], gaps[4], np.nanmax(gaps), gain]


class Estimates(OnData):
    labels = {**Design.labels, "parameter": QUANTITIES}
    fields = {
        "estimate": Field("estimate", dims=("restriction", "parameter")),
        "standard_error": Field("sandwich standard error", dims=("restriction", "parameter"), optional=True),
        "withheld": Field(
            "why a standard error is withheld", "int8", ("restriction", "parameter"), meanings=("-", *REASONS[1:])
        ),
        "quasi_loglik": Field("quasi-log-likelihood", dims=("restriction",)),
        "bic": Field("Bayesian information criterion", dims=("restriction",)),
        "converged": Field("the fit converged", "bool", ("restriction",)),
        **EVERY_TEST,
        "p_value_other_start": Field("chi-squared p-value under the other start of the filter", dims=("test",)),
        **{name: Field(words, dims=("restriction",), optional=True) for name, words in _AUDIT.items()},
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
            note="The robust LR is 2 LR / (kurtosis - 1). Near an inactive branch both references are unreliable.",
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
        returns, options = cell["returns"], cell["options"]
        audited = audit(returns, options, cell["audit"], rng)
        optima = audited.optima
        errors, reasons = zip(*(standard_errors(returns, optima, name) for name in RESTRICTIONS), strict=True)
        audits = [_audit_row(*row) for row in zip(optima.quasi_loglik, audited.reached, audited.gain, strict=True)]
        sizes = np.array([len(set(ties)) for ties in TIES.values()])
        return {
            "estimate": [quantities(optima.params(name)) for name in RESTRICTIONS],
            "standard_error": errors,
            "withheld": reasons,
            "quasi_loglik": optima.quasi_loglik,
            "bic": sizes * math.log(len(returns)) - 2 * optima.quasi_loglik,
            "converged": optima.converged,
            **optima.all_test_results(),
            "p_value_other_start": maximise(returns, other_start(options)).all_test_results()["p_value_chi2"],
            **dict(zip(_AUDIT, np.array(audits).T, strict=True)),
        }

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        return {"quasi_loglik": maximise(cell["returns"], cell["options"]).quasi_loglik}

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        return {"estimate": words_where(unidentified(summary["estimate"]))}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        name, words = ("p_value_robust", "robust") if "p_value_robust" in summary else ("p_value_chi2", "chi-squared")
        yield rejections(summary, name, f"The {words} tests")

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        yield from fragile_cells(summary, ("p_value_chi2", "p_value_robust", "p_value_other_start"))
        if (summary["audit_gain"] > 0.01).any():
            yield (
                "A random start beat the usual search by more than 0.01. Its optimum is the one shown, "
                "so almsim.fit and the bootstrap may differ: see the audit."
            )

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _draw_responses(summary)
        yield from _draw_kernel_update(summary)
        yield from _draw_volatility(summary, sources)


def _fitted(cell: xr.Dataset) -> Params:
    return from_array(cell["estimate"].sel(restriction="full", parameter=list(NAMES)).values, cell["p"].item())


def _draw_responses(summary: xr.Dataset) -> Iterator[Plot]:
    panels, days = Panels(summary, finished_cells(summary), sharey=True), np.arange(251)
    for axes, place in panels:
        params = _fitted(summary.isel(place))
        for label, xi, gamma in (
            ("positive shock", params.xi_pos, params.gamma_pos),
            ("negative shock", params.xi_neg, params.gamma_neg),
        ):
            shown = label if xi >= INACTIVE_XI else None
            axes.plot(days + 1, xi * (gamma / (gamma + days)) ** params.p, label=shown)
            if xi < INACTIVE_XI:
                axes.text(
                    0.04, 0.05, f"{label.split()[0]} branch inactive", transform=axes.transAxes, color=GREY, size=7.5
                )
        axes.set_ylim(1e-4, max(0.5, 1.5 * params.xi_pos, 1.5 * params.xi_neg))
        log_scale(axes, "xy")
    caption = (
        "Sign-specific responses g(k) = xi (gamma / (gamma + k))^p. The gap at k = 0 is the level channel; "
        "the gap in decay is the memory channel."
    )
    yield panels.finish("responses", caption, "k + 1, in days", "response g(k)")


def _draw_kernel_update(summary: xr.Dataset) -> Iterator[Plot]:
    places = finished_cells(summary)
    # The fit whose weaker branch is strongest shows the two updates best.
    place = max(places, key=lambda place: min(_fitted(summary.isel(place)).to_array()[1:3]))
    params, panels = _fitted(summary.isel(place)), Panels(summary, [place])
    age, before, after = params.gamma_neg + 2, np.linspace(-1, 0, 20), np.linspace(0, 10, 100)
    for axes, _ in panels:
        axes.plot(before, (age / (age + 1 + before)) ** params.p, color="black", linestyle="-", label="existing kernel")
        axes.plot(after, (age / (age + 1 + after)) ** params.p, color="black", linestyle=":", label="no shock")
        for shock, colour, style, label in ((2.0, BLUE, "-", "positive shock"), (-2.0, RED, "--", "negative shock")):
            level, new_age = update(1.0, age, shock, params.to_array(), params.p)
            axes.plot(
                after, level * (new_age / (new_age + after)) ** params.p, color=colour, linestyle=style, label=label
            )
        axes.axvline(0, color=GREY, linewidth=0.7)
    caption = (
        "The kernel update, from X = 1, for a squared return of 4. The sign selects the injected amplitude and offset."
    )
    yield panels.finish("kernel-update", caption, "days since the shock", "variance above mu")


def _draw_volatility(summary: xr.Dataset, sources: Sources) -> Iterator[Plot]:
    panels = Panels(summary, finished_cells(summary), 2, 1.6)
    for axes, place in panels:
        cell = summary.isel(place)
        arrays = sources[cell["market"].item()].arrays
        days = arrays.get("date", np.arange(len(arrays["return"])))
        axes.plot(
            days, np.abs(arrays["return"]), color="#cccccc", linewidth=0.4, label="absolute return", rasterized=True
        )
        sigma = np.sqrt(variance_path(arrays["return"], _fitted(cell), cell["start"].item()))
        axes.plot(days, sigma, color=BLUE, linewidth=0.8, linestyle="-", label="fitted volatility")
        format_date_axis(axes, days)
    yield panels.finish("volatility", "The fitted conditional standard deviation.", "date", "daily volatility")
