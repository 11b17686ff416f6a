"""The autocorrelation of a series' squared returns, against that of samples from models fitted to it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from almsim._types import Floats
from almsim.checks import check_count
from almsim.designs.shared.base import Design, Labels, cell_options, cell_returns, cell_warnings
from almsim.designs.shared.corrections import MODEL_CORRECTIONS
from almsim.designs.shared.dgp import cell_innovations
from almsim.designs.shared.names import model_line
from almsim.designs.shared.summary_variables import drop_dimension
from almsim.errors import AlmsimWarning
from almsim.models.alm import LM
from almsim.models.base import FitSettings
from almsim.models.registry import all_models, find_model
from almsim.report.figures.style import Panels, Plot, reference_line
from almsim.report.narrative.phrases import join_with_and
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, STATISTIC, Table
from almsim.study.experiment import Cell

_INSIDE = "share of lags at which the data lie in the 5-95% envelope"
_HEADINGS = {"acf_observed": "data", "acf_low": "5%", "acf_median": "median", "acf_high": "95%"}


def squared_acf(returns: Floats, lags: int) -> Floats:
    """Return the autocorrelation of the squared returns at the lags 1 to `lags`, computed by FFT."""
    centred = returns**2 - np.mean(returns**2)
    size = scipy.fft.next_fast_len(len(returns) + lags, real=True)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)
    return np.asarray(covariance[1 : lags + 1] / covariance[0])


class Autocorrelation(Design):
    """A cell is a market and a model. A replication is one sample from that model's fit, and its autocorrelation."""

    corrections = MODEL_CORRECTIONS
    fields = {
        "acf_observed": Field(
            "autocorrelation of the data's squared returns", dims=("lag",), optional=True, per_cell=True
        ),
        "acf": Field("autocorrelation of the simulated squared returns", dims=("lag",), optional=True),
    }
    statistics = {
        "acf_low": Statistic.quantile("acf", 0.05, "5% quantile of the simulated autocorrelation"),
        "acf_median": Statistic.quantile("acf", 0.5, "median simulated autocorrelation"),
        "acf_high": Statistic.quantile("acf", 0.95, "95% quantile of the simulated autocorrelation"),
    }
    estimation_settings = (*Design.estimation_settings, "lags")
    tables = {
        "acf": Table(
            "Autocorrelation of squared returns",
            {name: (heading, RATE) for name, heading in _HEADINGS.items()},
            only={"lag": [1, 10, 50, 250]},
        ),
        "acf-inside": Table(_INSIDE.capitalize(), {"inside": ("", STATISTIC)}, across="model"),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        model = find_model(cell["model"], lambda model: model.can_forecast and model.can_simulate)
        returns = cell_returns(cell, sources)
        lags = check_count(f"design.lags for {cell['market']}", cell["lags"], 1, len(returns) - 2)
        fitted = model.fit(returns, FitSettings(cell_options(cell)))
        not_converged = AlmsimWarning(f"the {model.name} fit of {cell['market']} did not converge.")
        return {
            "fitted": fitted,
            "lags": lags,
            "burn": check_count("design.burn", cell["burn"], 0),
            "innovation_distribution": cell_innovations(cell, model.residuals(fitted)),
            "acf_observed": squared_acf(returns, lags),
            "note": cell_warnings(cell, sources) if fitted.converged else not_converged,
        }

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {"lag": range(1, 1 + max(cell["lags"] for cell in cells))}

    def sample(self, cell: Cell, rng: np.random.Generator) -> Floats:
        return all_models()[cell["model"]].simulate(cell["fitted"], cell["innovation_distribution"], cell["burn"], rng)

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        return {"acf": squared_acf(self.sample(cell, rng), cell["lags"])}

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        """Return a whole replication, since the fit is not stored and only a sample from it can show a change."""
        return self.replicate(cell, rng)

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        observed = summary["acf_observed"]
        inside = ((observed >= summary["acf_low"]) & (observed <= summary["acf_high"])).sum("lag")
        lags = summary["acf_low"].count("lag")
        return summary.assign(inside=(inside / lags.where(lags > 0)).assign_attrs(long_name=_INSIDE))

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        means = summary["inside"].mean([dim for dim in summary["inside"].dims if dim != "model"]).to_series().dropna()
        parts = [f"{mean:.0%} for {all_models()[name].label}" for name, mean in means.items()]
        yield f"On average, the {_INSIDE} is {join_with_and(parts)}."

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        panels = Panels(summary, finished_cells(summary, ["model"]), height=2.1)
        for axes, indexer in panels:
            series = summary.isel(indexer)
            observed = drop_dimension(series["acf_observed"], "model")
            axes.plot(series["lag"], observed, ".", color="black", markersize=1.5, label="data")
            for name in series["model"].values:
                cell = series.sel(model=name)
                if name != LM.name:  # Its envelope would hide that of ALM-GARCH.
                    shading = {"color": model_line(name)["color"], "alpha": 0.18, "linewidth": 0}
                    axes.fill_between(cell["lag"], cell["acf_low"], cell["acf_high"], **shading)
                axes.plot(cell["lag"], cell["acf_median"], **model_line(name))
            reference_line(axes, 0)
        caption = "Autocorrelation of squared returns: the data, the simulated medians, and their 5-95% envelopes."
        yield panels.finish("autocorrelation", caption, "lag, in days", "autocorrelation")
