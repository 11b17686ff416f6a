"""How often each test rejects when the data come from another model, which is here called the process."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from almsim._lazy import xr
from almsim._types import Floats
from almsim.checks import check_count
from almsim.designs.shared.base import Labels
from almsim.designs.shared.dgp import DGP_FIELDS, SimulateAndFit, cell_innovations, cell_length, cell_mean_and_trend
from almsim.designs.shared.lr_fields import EVERY_TEST, rejection_statistics
from almsim.designs.shared.lr_plots import plot_rejection_rates
from almsim.designs.shared.with_models import WithModels
from almsim.errors import InputError
from almsim.estimation.qml import Optima
from almsim.models.base import RivalDgp, VolatilityModel
from almsim.models.registry import all_processes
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


def _statistics(processes: Mapping[str, VolatilityModel]) -> dict[str, Statistic]:
    """Declare the statistics. The nulls are true under the symmetric processes."""
    return {
        **rejection_statistics(f"process in {[name for name, model in processes.items() if model.is_symmetric]}"),
        "convergence_rate": Statistic.share("converged", "share of replications in which all fits converged"),
    }


@lru_cache(maxsize=256)
def _fit_market(source: Source, model: VolatilityModel) -> tuple[Floats, Floats | None, int]:
    """Return the model's parameters for a market, its residuals if the returns are at hand, and their number."""
    if "return" in source.arrays:
        return *model.fit_for_simulation(source.arrays["return"]), len(source.arrays["return"])
    if model.name not in source.arrays or model is not all_processes().get(model.name):
        raise InputError(f"No fit of {model.name} is shipped. Fit it to returns, with data.path or data=example.")
    return source.arrays[model.name], None, int(source.arrays["n"])


def _rate_table(kind: str, variable: str) -> Table:
    title = f"Rejection rates of the {kind} tests at level {{level}}, on data from other models"
    return Table(title, {variable: ("rejection rate", RATE)}, across="test")


class Misspecified(SimulateAndFit, WithModels):
    """A cell simulates one process, as fitted to a market or with given parameters, and tests each sample."""

    axes = ("market", "process")
    model_setting = "process"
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
    statistics = _statistics(all_processes())
    null_labels = dict.fromkeys((*PARAMETERS, "n"), "fitted")
    tables = {
        "plain": _rate_table("chi-squared", "rejection_rate"),
        "robust": _rate_table("robust", "rejection_rate_robust"),
    }

    @property
    def processes(self) -> dict[str, VolatilityModel]:
        """The processes whose code is at hand. A report on a store lacks the user's."""
        return {name: model for name, model in (all_processes() | dict(self.own_models)).items() if model}

    def with_models(self, models: Mapping[str, Any], versions: Mapping[str, str]) -> Self:
        experiment = super().with_models(models, versions)
        experiment.statistics = _statistics(experiment.processes)
        return experiment

    def is_suitable(self, model: VolatilityModel) -> bool:
        return model.name in all_processes()

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        """Use no data if the design gives every parameter of its processes."""
        names = np.ravel(design["process"]).tolist()
        for name in names:
            self.check_model({"process": name})
        models = [self.processes[name] for name in names]
        has_all = all(design.get(name) is not None for model in models for name in model.parameter_names)
        return "given" if design["market"] is None and has_all else None

    def unused_settings(self, cell: Cell) -> Collection[str]:
        model = self.processes.get(cell["process"])
        return [*super().unused_settings(cell), *(PARAMETERS.difference(model.parameter_names) if model else ())]

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        self.check_model(cell)
        model = self.model_of(cell)
        if not model.can_simulate:
            raise InputError(f"To be simulated, the model {model.name} must define update(parameters, state, shock).")
        names = model.parameter_names
        given = {name: cell[name] for name in PARAMETERS.intersection(names) if cell.get(name) is not None}
        if not sources and len(given) < len(names):
            raise InputError(f"Without a market, the process {model.name} needs all of {', '.join(names)}.")
        fitted, residuals, length = (
            _fit_market(sources[cell["market"]], model) if sources else ((), None, DEFAULT_LENGTH)
        )
        parameters = check_parameters(model, dict(zip(names, fitted, strict=False)) | given)
        burn = check_count("design.burn", cell["burn"], 0)
        innovations = cell_innovations(cell, residuals)
        dgp = RivalDgp(model, parameters, innovations, cell_length(cell, length), burn, cell_mean_and_trend(cell))
        return {"dgp": dgp, "options": self.options_of(cell), "coefficients": parameters, "sample_length": dgp.length}

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {"coefficient": self.coefficient_labels(cells, at_least=4), "test": self.labels["test"]}

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        return {**optima.all_test_results(), "converged": optima.converged.all()}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Table]:
        """Add a note that names the processes under which the nulls are true."""
        models = [self.processes[name] for name in summary["process"].values if name in self.processes]
        symmetric = join_with_and([model.label for model in models if model.is_symmetric])
        note = f"Rises and falls have the same effect in {symmetric or 'none of these processes'}."
        if len(models) < summary.sizes["process"]:
            note = f"Rises and falls have the same effect in {symmetric}, and perhaps in your own." if symmetric else ""
        return {name: replace(table, note=note) for name, table in self.tables.items()}

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        return plot_rejection_rates(summary)
