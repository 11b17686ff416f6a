"""The stability certificate at fitted or given parameters, and the cost of imposing it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.alm.params import INACTIVE_XI, NAMES, TESTS, Params
from almsim.checks import check_number
from almsim.designs.shared.base import Design, caution, options_of
from almsim.designs.shared.dgp import shipped_fit
from almsim.designs.shared.inactive import words_where
from almsim.errors import InputError
from almsim.estimation.optimiser.starts import FULL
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

if TYPE_CHECKING:
    import xarray as xr

POINTS = 160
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


def _theory(params: Params) -> dict[str, Any]:
    found, active = certificate(params), min(params.xi_pos, params.xi_neg) >= INACTIVE_XI
    margin = dominance(params).margin if active else np.nan
    least = min(params.gamma_pos, params.gamma_neg)
    ages = np.geomspace(least, 8 * max(found.c_star, least), POINTS)
    return {
        "params": params.to_array(),
        "lambda_star": found.lambda_star,
        "m_star": found.m_star,
        "c_star": found.c_star,
        "verdict": VERDICTS.index(found.verdict),
        "diagnostic": diagnostic(params),
        "dominance_margin": margin,
        "dominance": int(margin < 1) if active else 2,
        "age": ages,
        "envelope": envelope(params, ages),
        "log_drift": log_drift(params, ages),
    }


class Stability(Design):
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
        options = options_of(cell)
        check_number("design.margin", cell["margin"], 0, 1, closed=True)
        given = [cell[name] for name in NAMES[1:]]
        if any(value is not None for value in [*given, cell["mu"]]):
            if None in given or sources:
                raise InputError(
                    "Give all of design.xi_pos, xi_neg, gamma_pos and gamma_neg and no data, or none of them."
                )
            return {"given": Params(1.0 if cell["mu"] is None else cell["mu"], *given, p=options.p)}  # type: ignore[misc]
        source = sources[cell["market"]]
        if "return" not in source.arrays:
            return dict(zip(("given", "note"), shipped_fit(source, "full", options.p), strict=True))
        return {"options": options, "returns": source.arrays["return"], "note": caution(cell, sources)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        if "given" in cell:
            return _theory(cell["given"]) | {name: [] if spec.dims else np.nan for name, spec in _REFIT.items()}
        optima = maximise(cell["returns"], cell["options"])
        theory, refits = _theory(optima.params("full")), constrained_fits(cell["returns"], optima, cell["margin"])
        value, params = refits["full"]
        return theory | {
            "binds": theory["m_star"] > -cell["margin"],
            "quasi_loglik": optima.quasi_loglik[FULL],
            "cost": value - optima.quasi_loglik[FULL],
            "m_star_constrained": certificate(params).m_star,
            "rho_pos_constrained": params.rho_pos,
            "rho_neg_constrained": params.rho_neg,
            "params_constrained": params.to_array(),
            "lr": [optima.lr(test) for test in TESTS],
            "lr_constrained": [likelihood_ratio(value, refits[test][0]) for test in TESTS],
        }

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        if "given" in cell:
            return {}
        optima = maximise(cell["returns"], cell["options"])
        return {"lr": [optima.lr(test) for test in TESTS], "quasi_loglik": optima.quasi_loglik[FULL]}

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        estimates = summary["params_constrained"]
        return {
            f"rho_{branch}_constrained": words_where(estimates.sel(parameter=f"xi_{branch}", drop=True) < INACTIVE_XI)
            for branch in ("pos", "neg")
        }

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        places = finished_cells(summary)
        lacking = [cell_label(summary, place) for place in places if not summary["m_star"][place] < 0]
        if len(lacking) == len(places):
            yield "The sufficient condition for stability is not obtained."
        else:
            yield "The sufficient condition for stability holds" + (
                f", except for {join_with_and(lacking)}." if lacking else " throughout."
            )

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _draw_drift(summary)


def _draw_drift(summary: xr.Dataset) -> Iterator[Plot]:
    carrier, joint = (Panels(summary, finished_cells(summary)) for _ in range(2))
    for axes, place in carrier:
        cell = summary.isel(place)
        axes.plot(cell["age"], cell["envelope"], color=BLUE, label="envelope S(c)")
        strip = cell["params"].sel(parameter=["gamma_pos", "gamma_neg"]).max().item() - 1
        if strip > cell["age"][0]:
            axes.axvspan(
                cell["age"].values[0],
                min(strip, cell["age"].values[-1]),
                color="#eeeeee",
                label="c < gamma_max - 1: a limit, not a bound",
            )
        reference_line(axes, 0)
        log_scale(axes, "x")
    yield carrier.finish(
        "carrier-drift",
        "The carrier-drift envelope: the expected change of the kernel age when X is large.",
        "kernel age c",
        "S(c)",
    )
    for axes, place in joint:
        cell = summary.isel(place)
        total = cell["log_drift"] + cell["lambda_star"] * cell["envelope"]
        axes.plot(cell["age"], cell["log_drift"], color=GREEN, linestyle="--", label="Lambda(c)")
        axes.plot(cell["age"], total, color=BLUE, linestyle="-", label="Lambda(c) + lambda* S(c)")
        axes.plot(cell["c_star"], cell["m_star"], "o", color=RED, label="M*")
        axes.set_title(f"{axes.get_title()}\nM* = {cell['m_star'].item():.4f}: {cell['verdict'].item()}")
        axes.set_ylim(min(cell["m_star"].item(), 0) - 0.15, max(cell["m_star"].item(), 0) + 0.05)
        reference_line(axes, 0)
        log_scale(axes, "x")
    yield joint.finish(
        "joint-stability",
        "The joint-stability diagnostic. The sufficient condition holds where the solid curve stays below 0.",
        "kernel age c",
        "drift",
    )
