"""How often each test rejects when the data come from another model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.checks import check_choice, check_count
from almsim.data.series.checks import SHORTEST
from almsim.designs.shared.base import Design, options_of
from almsim.designs.shared.dgp import FittedOnce
from almsim.designs.shared.lr_fields import EVERY_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import rejection_rates
from almsim.distributions.innovations import Innovations
from almsim.errors import InputError
from almsim.estimation.qml import Optima
from almsim.models.other_processes import PARAMETERS, PROCESSES, checked_parameters, draw_process
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Source, Sources
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

SETTINGS = tuple(dict.fromkeys(name for names in PARAMETERS.values() for name in names))
USUAL_LENGTH = 4000
SYMMETRIC = "process in ['garch', 'figarch', 'sv']"


@lru_cache(maxsize=256)
def _fitted(source: Source, process: str) -> tuple[Floats, Floats | None, int]:
    """The parameters, the residuals and the length."""
    from almsim.models.process_fits import fit_process

    if "return" not in source.arrays:
        return source.arrays[process], None, int(source.arrays["n"])
    return *fit_process(process, source.arrays["return"]), len(source.arrays["return"])


class Misspecified(FittedOnce):
    axes = ("market", "process")
    needs = ("returns", "other_fits")
    corrections = ()
    labels = {**Design.labels, "coefficient": range(4)}
    fields = {
        "coefficients": Field("parameters of the process, in its own order", dims=("coefficient",), per_cell=True),
        "sample_length": Field("returns in each sample", "int64", per_cell=True),
        **EVERY_TEST,
        "converged": Field("all four fits converged", "bool"),
    }
    statistics = {
        **rejection_statistics(SYMMETRIC),
        "convergence_rate": Statistic.share("converged", "share of replications in which all fits converged"),
    }
    null_labels = dict.fromkeys((*SETTINGS, "n"), "fitted")
    tables = {
        name: Table(
            f"Rejection rates of the {words} tests at level {{level}}, on data from other models",
            {variable: ("rejection rate", RATE)},
            across="test",
            note="GJR and EGARCH respond to the sign of a shock. GARCH, FIGARCH and stochastic volatility (sv) do not.",
        )
        for name, variable, words in (
            ("plain", "rejection_rate", "chi-squared"),
            ("robust", "rejection_rate_robust", "robust"),
        )
    }

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        processes = design["process"] if isinstance(design["process"], list) else [design["process"]]
        needed = {name for process in processes for name in PARAMETERS.get(process, SETTINGS)}
        return "given" if design["market"] is None and all(design[name] is not None for name in needed) else None

    def unused_settings(self, cell: Cell) -> Collection[str]:
        own = PARAMETERS.get(cell["process"], ())
        return [*super().unused_settings(cell), *(name for name in SETTINGS if name not in own)]

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        process = check_choice("design.process", cell["process"], PROCESSES)
        names = PARAMETERS[process]
        fitted, residuals, length = (
            _fitted(sources[cell["market"]], process) if sources else (np.empty(0), None, USUAL_LENGTH)
        )
        given = {name: cell[name] for name in names if cell[name] is not None}
        if not sources and len(given) < len(names):
            raise InputError(f"Without a market, the process {process} needs all of {', '.join(names)}.")
        parameters = checked_parameters(process, dict(zip(names, fitted, strict=False)) | given)
        return {
            "parameters": parameters,
            "coefficients": np.append(parameters, [np.nan] * (4 - len(parameters))),
            "sample_length": length if cell["n"] is None else check_count("design.n", cell["n"], SHORTEST),
            "burn_in": check_count("design.burn", cell["burn"], 0),
            "law": Innovations(cell["innovations"], cell["df"], cell["skew"], residuals),
            "options": options_of(cell),
        }

    def sample(self, cell: Cell, rng: np.random.Generator) -> Floats:
        return draw_process(
            cell["process"], cell["parameters"], cell["sample_length"], cell["burn_in"], cell["law"], rng
        )

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        return {**optima.all_test_results(), "converged": optima.converged.all()}

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from rejection_rates(summary)
