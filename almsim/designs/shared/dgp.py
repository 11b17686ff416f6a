"""The process that a Monte Carlo cell simulates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import NAMES, RESTRICTIONS, TIES, Params, from_array, offset
from almsim.alm.simulation import draw_sample
from almsim.checks import check_count, check_number
from almsim.data.series.checks import SHORTEST
from almsim.designs.shared.base import Design, caution, optima_of, options_of
from almsim.distributions.innovations import Innovations
from almsim.errors import InputError
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise_all
from almsim.inference.bootstrap import residuals_of
from almsim.schema.fields import Field, Source, Sources
from almsim.study.experiment import BatchedExperiment, Cell

TRUTH_FIELDS = {
    "true_params": Field("parameters of the simulated process", dims=("parameter",), per_cell=True),
    "sample_length": Field("returns in each sample", "int64", per_cell=True),
}


class Simulated(Design):
    def sample(self, cell: Cell, rng: np.random.Generator) -> Floats:
        return draw_sample(cell["truth"], cell["sample_length"], cell["burn_in"], cell["law"], rng)


class FittedOnce(Simulated, BatchedExperiment):
    """A replication is one sample and its optima."""

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> Mapping[str, Any]:
        raise NotImplementedError

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> list[Mapping[str, Any]]:
        samples = [self.sample(cell, rng) for rng in rngs.values()]
        fits = maximise_all(samples, cell["options"])
        return [self.record(cell, returns, optima) for returns, optima in zip(samples, fits, strict=True)]


def process(cell: Cell, truth: Params, length: int, residuals: Floats | None = None) -> Cell:
    """What `Simulated.sample` and the estimator need, checked."""
    resampled = residuals if cell["innovations"] == "residual" else None
    return {
        "truth": truth,
        "true_params": truth.to_array(),
        "sample_length": length if cell.get("n") is None else check_count("design.n", cell["n"], SHORTEST),
        "burn_in": check_count("design.burn", cell["burn"], 0),
        "law": Innovations(cell["innovations"], cell["df"], cell["skew"], resampled),
        "options": options_of(cell),
    }


def shipped_fit(source: Source, restriction: str, p: float) -> tuple[Params, str]:
    """A market's shipped fit, and a note if it had to be carried over from another p."""
    nearest = int(np.abs(source.arrays["p"] - p).argmin())
    fitted = from_array(source.arrays["theta"][nearest, RESTRICTIONS.index(restriction)], source.arrays["p"][nearest])
    if fitted.p == p:
        return fitted, ""
    note = (
        f"No fit is shipped for p = {p:g}: using those for p = {fitted.p:g}, "
        "with offsets that keep rho_pos and rho_neg."
    )
    return replace(fitted, p=p, gamma_pos=offset(fitted.rho_pos, p), gamma_neg=offset(fitted.rho_neg, p)), note


def _with_given(cell: Cell, fitted: Params, restriction: str) -> Params:
    """A parameter set in the design replaces the fitted one, and so does its twin under the restriction."""
    ties = dict(zip(NAMES, TIES[restriction], strict=True))
    given: dict[int, float] = {}
    for name, tie in ties.items():
        value = cell.get(name)
        if value is None:
            continue
        if tie in given and given[tie] != value:
            raise InputError(
                f"The {restriction} null needs design.{NAMES[tie]} = design.{name}: set one, or both alike."
            )
        given[tie] = value
    replaced = {name: given[tie] for name, tie in ties.items() if tie in given}
    return replace(fitted, **replaced)


def fitted_process(cell: Cell, sources: Sources, restriction: str) -> Cell:
    """A market's fit under the paper's start and no floor, so that neither setting changes the samples."""
    source, options = sources[cell["market"]], Options(cell["p"])
    if "return" not in source.arrays:
        fitted, note = shipped_fit(source, restriction, options.p)
        return {**process(cell, _with_given(cell, fitted, restriction), int(source.arrays["n"])), "note": note}
    returns, fitted = source.arrays["return"], optima_of(source, options).params(restriction)
    truth, residuals = _with_given(cell, fitted, restriction), residuals_of(returns, fitted, "paper")
    return {**process(cell, truth, len(returns), residuals), "note": caution(cell, sources)}


def chosen_process(cell: Cell) -> Cell:
    """From the positive branch and the two channels: xi_neg = xi_pos (1 + delta), gamma_neg = gamma_pos ratio."""
    xi, gamma = check_number("design.xi_pos", cell["xi_pos"], 0), check_number("design.gamma_pos", cell["gamma_pos"], 0)
    delta, ratio = check_number("design.delta", cell["delta"], -1), check_number("design.ratio", cell["ratio"], 0)
    truth = Params(cell["mu"], xi, xi * (1 + delta), gamma, gamma * ratio, cell["p"])
    return process(cell, truth, check_count("design.n", cell["n"], SHORTEST))
