"""Estimates, standard errors and tests on data, with an audit from random starts."""

import math
from typing import Any

import numpy as np

from almsim.designs.base import Design, OnData, Sources
from almsim.estimation.qml import audit, chi2_p_value, maximise
from almsim.estimation.sandwich import QUANTITIES, REASONS, quantities, standard_errors
from almsim.model.params import RESTRICTIONS, TESTS, TIES, Floats, check_count
from almsim.study.experiment import Cell, Field

NEAR_BEST = 1e-3
_AUDIT = {
    "audit_converged": "random starts that converged",
    "near_best": "random starts within 0.001 of the best optimum",
    "gap_second": "best minus second-best quasi-log-likelihood",
    "gap_fifth": "best minus fifth-best quasi-log-likelihood",
    "audit_range": "best minus worst quasi-log-likelihood",
    "audit_gain": "gain of the best random start over the reported optimum",
}


def _audit_row(reported: float, reached: Floats) -> list[float]:
    reached = reached[np.isfinite(reached)]
    gaps = -np.sort(-np.append(reached, reported))
    best, gaps = gaps[0], np.append(gaps[0] - gaps, [np.nan] * 4)
    return [len(reached), np.sum(reached > best - NEAR_BEST), gaps[1], gaps[4], np.nanmax(gaps), best - reported]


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
        "lr": Field("likelihood-ratio statistic", dims=("test",)),
        "p_value_chi2": Field("chi-squared p-value", dims=("test",)),
        **{name: Field(words, dims=("restriction",), optional=True) for name, words in _AUDIT.items()},
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return {**super().prepare(cell, sources), "audit": check_count("design.audit", cell["audit"], 0, 100_000)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns, options = cell["returns"], cell["options"]
        optima = maximise(returns, options)
        errors, reasons = zip(*(standard_errors(returns, optima, name) for name in RESTRICTIONS), strict=True)
        audits = [
            _audit_row(value, audit(returns, options, name, cell["audit"], rng))
            for name, value in zip(RESTRICTIONS, optima.quasi_loglik, strict=True)
        ]
        sizes = np.array([len(set(ties)) for ties in TIES.values()])
        return {
            "estimate": [quantities(optima.params(name)) for name in RESTRICTIONS],
            "standard_error": errors,
            "withheld": reasons,
            "quasi_loglik": optima.quasi_loglik,
            "bic": sizes * math.log(len(returns)) - 2 * optima.quasi_loglik,
            "converged": optima.converged,
            "lr": [optima.lr(test) for test in TESTS],
            "p_value_chi2": [chi2_p_value(optima.lr(test), test) for test in TESTS],
            **dict(zip(_AUDIT, np.array(audits).T, strict=True)),
        }
