"""The autocorrelation of squared returns, against that of samples from the fitted models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import from_array
from almsim.alm.simulation import draw_sample
from almsim.checks import check_choice, check_count
from almsim.designs.shared.base import Design, Labels, caution, options_of, returns_of
from almsim.designs.shared.corrections import AMONG_RIVALS
from almsim.designs.shared.names import MODEL_NAMES, look_of
from almsim.distributions.innovations import Innovations
from almsim.models.other_processes import gjr_variance
from almsim.models.registry import RESTRICTION_OF, fit_model
from almsim.report.figures.style import Panels, Plot, reference_line
from almsim.report.narrative.phrases import join_with_and
from almsim.schema.fields import Field, Sources
from almsim.schema.selection import finished_cells
from almsim.schema.statistics import Statistic
from almsim.schema.tables import RATE, STATISTIC, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr


def squared_acf(returns: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`."""
    from scipy.fft import next_fast_len

    centred = returns**2 - np.mean(returns**2)
    size = next_fast_len(len(returns) + lags, real=True)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)
    return np.asarray(covariance[1 : lags + 1] / covariance[0])


class Autocorrelation(Design):
    corrections = AMONG_RIVALS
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
    estimation_settings = ("start", "floor", "floor_kind", "lags")
    tables = {
        "acf": Table(
            "Autocorrelation of squared returns",
            {
                "acf_observed": ("data", RATE),
                "acf_low": ("5%", RATE),
                "acf_median": ("median", RATE),
                "acf_high": ("95%", RATE),
            },
            only={"lag": [1, 10, 50, 250]},
        ),
        "acf-inside": Table(
            "Share of lags at which the data lie in the 5-95% envelope", {"inside": ("", STATISTIC)}, across="model"
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        model, returns = check_choice("model", cell["model"], (*RESTRICTION_OF, "garch")), returns_of(cell, sources)
        lags = check_count(f"design.lags for {cell['market']}", cell["lags"], 1, len(returns) - 2)
        fitted = fit_model(model, returns, options_of(cell), np.random.default_rng(0))
        return {
            "coefficients": fitted.parameters,
            "lags": lags,
            "length": len(returns),
            "scale": float(np.sqrt(np.mean(returns**2))),
            "burn": check_count("design.burn", cell["burn"], 0),
            "law": Innovations(cell["innovations"], cell["df"], cell["skew"]),
            "acf_observed": squared_acf(returns, lags),
            "note": caution(cell, sources)
            if fitted.converged
            else f"Warning: the {model} fit of {cell['market']} did not converge.",
        }

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {"lag": range(1, 1 + max(cell["lags"] for cell in cells))}

    def sample(self, cell: Cell, rng: np.random.Generator) -> Floats:
        if cell["model"] != "garch":
            return draw_sample(
                from_array(cell["coefficients"], cell["p"]), cell["length"], cell["burn"], cell["law"], rng
            )
        innovations, (omega, alpha, beta) = cell["law"].draw(rng, cell["burn"] + cell["length"]), cell["coefficients"]
        path = np.sqrt(gjr_variance(innovations, omega, alpha, 0.0, beta, 1.0)) * innovations
        return np.asarray(cell["scale"] * path[cell["burn"] :])

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        return {"acf": squared_acf(self.sample(cell, rng), cell["lags"])}

    def own_fit(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        """The fit is not stored, but a sample shows it."""
        return self.replicate(cell, rng)

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        observed, compared = summary["acf_observed"], summary["acf_low"].notnull()
        inside = ((observed >= summary["acf_low"]) & (observed <= summary["acf_high"])).sum("lag")
        share = inside / compared.sum("lag").where(compared.any("lag"))
        return summary.assign(
            inside=share.assign_attrs(long_name="share of lags at which the data lie in the 5-95% envelope")
        )

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        shares = summary["inside"].mean([dim for dim in summary["inside"].dims if dim != "model"]).to_series().dropna()
        parts = [f"{share:.0%} for {MODEL_NAMES[model]}" for model, share in shares.items()]
        yield f"On average, the share of lags inside the model's 5-95% envelope is {join_with_and(parts)}."

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _draw_autocorrelation(summary)


def _draw_autocorrelation(summary: xr.Dataset) -> Iterator[Plot]:
    panels = Panels(summary, finished_cells(summary, ["model"]), height=2.1)
    for axes, place in panels:
        cell = summary.isel(place)
        observed = cell["acf_observed"].reduce(np.fmax.reduce, "model")
        axes.plot(cell["lag"], observed, ".", color="black", markersize=1.5, label="data")
        for model in cell["model"].values:
            own = cell.sel(model=model)
            if model != "lm":  # Its envelope would hide that of ALM-GARCH.
                axes.fill_between(
                    cell["lag"], own["acf_low"], own["acf_high"], color=look_of(model)["color"], alpha=0.18, linewidth=0
                )
            axes.plot(cell["lag"], own["acf_median"], **look_of(model))
        reference_line(axes, 0)
    caption = (
        "Autocorrelation of squared returns: the data, the simulated medians, "
        "and the 5-95% envelopes of ALM-GARCH and GARCH."
    )
    yield panels.finish("autocorrelation", caption, "lag, in days", "autocorrelation")
