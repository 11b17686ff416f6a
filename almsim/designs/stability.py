"""The stability certificate at fitted or given parameters, and the cost of imposing it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from almsim.alm.params import FULL, INACTIVE_XI, NAMES, TESTS, Params
from almsim.checks import check_number
from almsim.designs.shared.base import Design, cell_options, cell_warnings
from almsim.designs.shared.dgp import shipped_fit
from almsim.designs.shared.inactive import is_inactive, not_identified_where
from almsim.errors import InputError
from almsim.estimation.qml import likelihood_ratio, maximise
from almsim.report.figures.style import BLUE, GREEN, RED, Panels, Plot, log_scale, reference_line
from almsim.report.narrative.phrases import join_with_and
from almsim.report.view import cell_label
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.tables import FLAG, RATE, STATISTIC, Table
from almsim.stability.certificate import VERDICTS, certificate
from almsim.stability.constrained import constrained_fits
from almsim.stability.drift import envelope, log_drift
from almsim.stability.frontier import diagnostic, dominance
from almsim.study.experiment import Cell

POINTS = 160  # ages at which the drifts are stored, for the figures
# The fields of the constrained fit. They are NaN in a cell that has parameters but no returns.
_REFIT = {
    "binds": Field("the constraint binds", optional=True),
    "quasi_loglik": Field("unconstrained quasi-log-likelihood", optional=True),
    "cost": Field("constrained minus unconstrained quasi-log-likelihood", optional=True),
    "m_star_constrained": Field("M* of the constrained fit", optional=True),
    "rho_pos_constrained": Field("rho_pos of the constrained fit", optional=True),
    "rho_neg_constrained": Field("rho_neg of the constrained fit", optional=True),
    "params_constrained": Field("constrained estimates", dims=("parameter",), optional=True),
    "lr": Field("likelihood-ratio statistic", dims=("test",), optional=True),
    "lr_constrained": Field("likelihood-ratio statistic with both fits constrained", dims=("test",), optional=True),
}


def _examine(params: Params) -> dict[str, Any]:
    """Return the fields that depend on the parameters alone."""
    result = certificate(params)
    is_active = min(params.xi_pos, params.xi_neg) >= INACTIVE_XI
    margin = dominance(params).margin if is_active else np.nan
    min_age = min(params.gamma_pos, params.gamma_neg)
    ages = np.geomspace(min_age, 8 * max(result.c_star, min_age), POINTS)
    return {
        "params": params.to_array(),
        "lambda_star": result.lambda_star,
        "m_star": result.m_star,
        "c_star": result.c_star,
        "verdict": VERDICTS.index(result.verdict),
        "diagnostic": diagnostic(params),
        "dominance_margin": margin,
        "dominance": int(margin < 1) if is_active else 2,  # holds, fails or not applicable
        "age": ages,
        "envelope": envelope(params, ages),
        "log_drift": log_drift(params, ages),
    }


class Stability(Design):
    """A cell examines a market's fit, or parameters that the design gives; see `almsim.stability`."""

    runs_once = True
    labels = {**Design.labels, "point": range(POINTS)}
    fields = {
        "params": Field("the parameters examined", dims=("parameter",)),
        "lambda_star": Field("the minimising weight lambda*"),
        "m_star": Field("M*: negative where the sufficient condition holds"),
        "c_star": Field("the kernel age at which M* is reached"),
        "verdict": Field("the certificate's verdict", "int8", meanings=VERDICTS),
        "diagnostic": Field("the diagnostic F"),
        "dominance_margin": Field("direct over indirect effect of delta on F", optional=True),
        "dominance": Field("the dominance condition", "int8", meanings=("holds", "fails", "not applicable")),
        "age": Field("kernel age c", dims=("point",)),
        "envelope": Field("carrier-drift envelope S(c)", dims=("point",)),
        "log_drift": Field("far-field log-drift Lambda(c)", dims=("point",)),
        **_REFIT,
    }
    needs = ("returns", "fits")
    tables = {
        "certificate": Table(
            "Joint-stability certificate",
            {
                "lambda_star": ("lambda*", ".4f"),
                "m_star": ("M*", ".6f"),
                "c_star": ("c*", STATISTIC),
                "verdict": ("certificate", ""),
                "diagnostic": ("F", ".4f"),
                "dominance": ("dominance", ""),
                "dominance_margin": ("margin", STATISTIC),
            },
            note="The condition is sufficient only: 'not covered' says that it was not obtained, and no more.",
        ),
        "refit": Table(
            "Refit under the certificate's margin",
            {
                "binds": ("binds", FLAG),
                "quasi_loglik": ("unconstrained", STATISTIC),
                "cost": ("cost", STATISTIC),
                "m_star_constrained": ("M* after", ".6f"),
                "rho_pos_constrained": ("rho_pos", RATE),
                "rho_neg_constrained": ("rho_neg", RATE),
            },
        ),
        "refit-tests": Table(
            "LR statistics without and with the constraint",
            {"lr": ("LR", STATISTIC), "lr_constrained": ("constrained LR", STATISTIC)},
        ),
    }

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        return "given" if any(design[name] is not None for name in NAMES) else None

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        options = cell_options(cell)
        check_number("design.margin", cell["margin"], 0, 1, closed=True)
        given = {name: cell[name] for name in NAMES if cell[name] is not None}
        has_returns = cell["market"] in sources and "return" in sources[cell["market"]].arrays
        if not (has_returns or options.is_paper_model):
            raise InputError(
                "design.mean, design.distribution and design.trend say how to fit returns. Give data.path."
            )
        if given:
            values = {"mu": 1.0} | given  # mu has no effect on stability, so it may be left out.
            if len(values) < len(NAMES) or sources:
                raise InputError(
                    "Give all of design.xi_pos, xi_neg, gamma_pos and gamma_neg and no data, or none of them."
                )
            return {"given": Params(**values, p=options.p)}
        source = sources[cell["market"]]
        if not has_returns:
            params, note = shipped_fit(source, "full", options.p)
            return {"given": params, "note": note}
        return {"options": options, "returns": source.arrays["return"], "note": cell_warnings(cell, sources)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        if "given" in cell:
            return _examine(cell["given"]) | {name: [] if spec.dims else np.nan for name, spec in _REFIT.items()}
        optima = maximise(cell["returns"], cell["options"])
        examined = _examine(optima.params("full"))
        refits = constrained_fits(cell["returns"], optima, cell["margin"])
        value, params, _ = refits["full"]
        return examined | {
            "binds": examined["m_star"] > -cell["margin"],
            "quasi_loglik": optima.quasi_loglik[FULL],
            "cost": value - optima.quasi_loglik[FULL],
            "m_star_constrained": certificate(params).m_star,
            "rho_pos_constrained": params.rho_pos,
            "rho_neg_constrained": params.rho_neg,
            "params_constrained": params.to_array(),
            "lr": [optima.lr(test) for test in TESTS],
            "lr_constrained": [likelihood_ratio(value, refits[test].quasi_loglik) for test in TESTS],
        }

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        if "given" in cell:
            return {}
        optima = maximise(cell["returns"], cell["options"])
        return {"lr": [optima.lr(test) for test in TESTS], "quasi_loglik": optima.quasi_loglik[FULL]}

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        flags = {branch: is_inactive(summary["params_constrained"], branch) for branch in ("pos", "neg")}
        return {f"rho_{branch}_constrained": not_identified_where(flags[branch]) for branch in flags}

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        if "distribution" in summary.coords and (summary["distribution"] != "gaussian").any():
            yield "The certificate assumes Gaussian innovations. It does not allow for the fitted distribution."

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        cells = finished_cells(summary)
        uncovered = [cell_label(summary, indexer) for indexer in cells if not summary["m_star"][indexer] < 0]
        if len(uncovered) == len(cells):
            yield "The sufficient condition for stability is not obtained."
        elif uncovered:
            yield f"The sufficient condition for stability holds, except for {join_with_and(uncovered)}."
        else:
            yield "The sufficient condition for stability holds throughout."

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield _plot_envelope(summary)
        yield _plot_joint_drift(summary)


def _plot_envelope(summary: xr.Dataset) -> Plot:
    panels = Panels(summary, finished_cells(summary))
    for axes, indexer in panels:
        cell = summary.isel(indexer)
        ages = cell["age"].values
        axes.plot(ages, cell["envelope"], color=BLUE, label="envelope S(c)")
        edge = cell["params"].sel(parameter=["gamma_pos", "gamma_neg"]).max().item() - 1
        if edge > ages[0]:
            axes.axvspan(ages[0], min(edge, ages[-1]), color="#eeeeee", label="c < gamma_max - 1: a limit, not a bound")
        reference_line(axes, 0)
        log_scale(axes, "x")
    caption = "The carrier-drift envelope: the expected change of the kernel age when X is large."
    return panels.finish("carrier-drift", caption, "kernel age c", "S(c)")


def _plot_joint_drift(summary: xr.Dataset) -> Plot:
    panels = Panels(summary, finished_cells(summary))
    for axes, indexer in panels:
        cell = summary.isel(indexer)
        m_star = cell["m_star"].item()
        total = cell["log_drift"] + cell["lambda_star"] * cell["envelope"]
        axes.plot(cell["age"], cell["log_drift"], color=GREEN, linestyle="--", label="Lambda(c)")
        axes.plot(cell["age"], total, color=BLUE, linestyle="-", label="Lambda(c) + lambda* S(c)")
        axes.plot(cell["c_star"], m_star, "o", color=RED, label="M*")
        axes.set_title(f"{axes.get_title()}\nM* = {m_star:.4f}: {cell['verdict'].item()}")
        axes.set_ylim(min(m_star, 0) - 0.15, max(m_star, 0) + 0.05)
        reference_line(axes, 0)
        log_scale(axes, "x")
    caption = "The joint-stability diagnostic. The sufficient condition holds where the solid curve stays below 0."
    return panels.finish("joint-stability", caption, "kernel age c", "drift")
