"""How often each test rejects when the data come from another model, which is here called the process."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.checks import check_count
from almsim.designs.shared.base import Labels, cell_options
from almsim.designs.shared.dgp import DGP_FIELDS, SimulateAndFit, cell_innovations, cell_length, cell_mean_and_trend
from almsim.designs.shared.lr_fields import EVERY_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import plot_rejection_rates
from almsim.designs.shared.names import coefficient_labels
from almsim.errors import InputError
from almsim.estimation.qml import Optima
from almsim.models.base import RivalDgp, ScaledModel
from almsim.models.registry import all_processes, find_process
from almsim.models.simulation import check_parameters
from almsim.report.figures.style import Plot
from almsim.report.narrative.phrases import join_with_and
from almsim.schema.fields import Field, Source, Sources
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell

# The parameters of all processes. A design setting of the same name replaces the fitted value.
PARAMETERS = {name for model in all_processes().values() for name in model.parameter_names}
# The length of a sample if there is neither a market nor `design.n`.
DEFAULT_LENGTH = 4000
_NULL_IS_TRUE = f"process in {[name for name, model in all_processes().items() if model.is_symmetric]}"


@lru_cache(maxsize=256)
def _fit_market(source: Source, model: ScaledModel) -> tuple[Floats, Floats | None, int]:
    """Return the model's parameters for a market, its residuals if the returns are at hand, and their number."""
    if "return" in source.arrays:
        return *model.fit_for_simulation(source.arrays["return"]), len(source.arrays["return"])
    if model.name not in source.arrays:
        raise InputError(f"No fit of {model.name} is shipped. Fit it to returns, with data.path or data=example.")
    return source.arrays[model.name], None, int(source.arrays["n"])


def _rate_table(kind: str, variable: str) -> Table:
    title = f"Rejection rates of the {kind} tests at level {{level}}, on data from other models"
    return Table(title, {variable: ("rejection rate", RATE)}, across="test")


class Misspecified(SimulateAndFit):
    """A cell simulates one process, as fitted to a market or with given parameters, and tests each sample."""

    axes = ("market", "process")
    needs = ("returns", "other_fits")
    corrections = ()
    earlier_settings = {**SimulateAndFit.earlier_settings, "delta": None}
    fields = {
        "coefficients": Field(
            "parameters of the process, in its own order", dims=("coefficient",), optional=True, per_cell=True
        ),
        "sample_length": DGP_FIELDS["sample_length"],
        **EVERY_TEST,
        "converged": Field("all four fits converged", "bool"),
    }
    statistics = {
        **rejection_statistics(_NULL_IS_TRUE),
        "convergence_rate": Statistic.share("converged", "share of replications in which all fits converged"),
    }
    null_labels = dict.fromkeys((*PARAMETERS, "n"), "fitted")
    tables = {
        "plain": _rate_table("chi-squared", "rejection_rate"),
        "robust": _rate_table("robust", "rejection_rate_robust"),
    }

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        """Use no data if the design gives every parameter of its processes."""
        models = [find_process(name, "design.process") for name in np.ravel(design["process"]).tolist()]
        has_all = all(design.get(name) is not None for model in models for name in model.parameter_names)
        return "given" if design["market"] is None and has_all else None

    def unused_settings(self, cell: Cell) -> Collection[str]:
        model = find_process(cell["process"], "design.process")
        return [*super().unused_settings(cell), *PARAMETERS.difference(model.parameter_names)]

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        model = find_process(cell["process"], "design.process")
        names = model.parameter_names
        given = {name: cell[name] for name in names if cell.get(name) is not None}
        if not sources and len(given) < len(names):
            raise InputError(f"Without a market, the process {model.name} needs all of {', '.join(names)}.")
        fitted, residuals, length = (
            _fit_market(sources[cell["market"]], model) if sources else ((), None, DEFAULT_LENGTH)
        )
        parameters = check_parameters(model, dict(zip(names, fitted, strict=False)) | given)
        burn = check_count("design.burn", cell["burn"], 0)
        innovations = cell_innovations(cell, residuals)
        dgp = RivalDgp(model, parameters, innovations, cell_length(cell, length), burn, cell_mean_and_trend(cell))
        return {"dgp": dgp, "options": cell_options(cell), "coefficients": parameters, "sample_length": dgp.length}

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        coefficients = coefficient_labels([cell["process"] for cell in cells], at_least=4)
        return {"coefficient": coefficients, "test": self.labels["test"]}

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        return {**optima.all_test_results(), "converged": optima.converged.all()}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Table]:
        """Add a note that names the processes under which the nulls are true."""
        models = [all_processes()[name] for name in summary["process"].values]
        symmetric = join_with_and([model.label for model in models if model.is_symmetric])
        note = f"Rises and falls have the same effect in {symmetric or 'none of these processes'}."
        return {name: replace(table, note=note) for name, table in self.tables.items()}

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        return plot_rejection_rates(summary)
