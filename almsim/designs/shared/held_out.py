"""Reading the windows of an out-of-sample experiment as series by day, and comparing the models' losses.

A model that lacks a forecast for any day gets no score. To score it on the other days would flatter it, since models
fail when markets are wild; and to drop those days for all would let it change the others' results.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from almsim._types import Floats
from almsim.designs.shared.summary_variables import add_variables, drop_dimension
from almsim.evaluation.comparison import MIN_COSINES, confidence_set_p_values, cosine_count, diebold_mariano
from almsim.evaluation.losses import is_absurd
from almsim.models.alm import ALM
from almsim.schema.fields import DONE, PENDING, Source, Sources
from almsim.schema.labels import is_null
from almsim.schema.selection import Indexer, finished_cells

_FAULTS = {
    "not_converged": "refit windows in which the fit did not converge",
    "unusable": "held-out days without a finite positive forecast",
    "absurd": "held-out days with an absurdly small or large forecast",
}


def _markets(summary: xr.Dataset, sources: Sources) -> list[tuple[Indexer, Source]]:
    """Return an indexer, over all axes but the model, for each comparison that has begun, and its market's data."""
    return [(each, sources[summary["market"].values[each["market"]]]) for each in finished_cells(summary, ["model"])]


def with_variables(
    summary: xr.Dataset, sources: Sources, loss: str, by_day: Mapping[str, tuple[str, str]]
) -> xr.Dataset:
    """Add the dimension `day`, and empty variables for the faults, the comparisons by `loss`, and the dates.

    `by_day` declares more variables over the days: each one's long name, and a variable with its other dimensions.
    """
    for name in ("first_day", "window_length"):
        summary[name] = drop_dimension(summary[name], "model")
    comparisons = {
        "dm": f"Diebold-Mariano statistic on {loss}: negative favours ALM-GARCH",
        "dm_p_value": "two-sided p-value of the Diebold-Mariano test",
        "mcs_p_value": f"model-confidence-set p-value on {loss}",
    }
    add_variables(summary, comparisons | _FAULTS, like="done")
    add_variables(summary, {"days": "common dates evaluated"}, like="first_day")
    held_out = [
        len(source.arrays["return"]) - int(summary["first_day"][at]) for at, source in _markets(summary, sources)
    ]
    days = max(held_out, default=1)
    summary = summary.assign_coords(day=("day", np.arange(days), {"long_name": "day of the hold-out"}))
    for name, (long_name, like) in {**by_day, "date": ("the date that a forecast is for", "first_day")}.items():
        values = np.full((*summary[like].shape, days), np.datetime64("NaT", "ns") if name == "date" else np.nan)
        summary[name] = ((*summary[like].dims, "day"), values, {"long_name": long_name})
    return summary


class HeldOut:
    """One market's held-out days, and the models that have run. Arrays have a row a model and a column a day."""

    def __init__(self, summary: xr.Dataset, replications: xr.Dataset, indexer: Indexer, source: Source) -> None:
        self.summary = summary
        self.indexer = indexer
        self.source = source
        self.first = int(summary["first_day"][indexer])
        self.returns = source.arrays["return"][self.first :]
        self.models = np.flatnonzero((summary["done"] + summary["failed"])[indexer].values)
        self._refit = int(summary["window_length"][indexer])
        self._windows = replications.isel(indexer | {"model": self.models, "step": slice(self._refit)})
        self._status = self._windows["status"].values
        self._is_pending = (self._status == PENDING).repeat(self._refit, axis=1)[:, : len(self.returns)]
        self.is_run = ~self._is_pending.any(axis=0)  # the days that no model has still to forecast
        if "date" in source.arrays:
            self.write("date", source.arrays["date"][self.first :].astype("datetime64[ns]"))

    def read(self, name: str) -> Floats:
        """Return a field of the windows by day. It is NaN where a window is not done, or the store lacks the field."""
        values = self._windows[name].values if name in self._windows else np.full(self._refit, np.nan)
        by_window = np.where((self._status == DONE)[..., None], values, np.nan)
        return by_window.reshape(len(self.models), -1)[:, : len(self.returns)]

    def write(self, name: str, values: Any, rows: Any = slice(None)) -> None:
        """Write into a variable of the summary, for the models in these `rows` if it has that dimension."""
        indexer = self.indexer | {"model": self.models[rows], "day": slice(len(self.returns))}
        variable = self.summary[name].variable
        variable[{dim: index for dim, index in indexer.items() if dim in variable.dims}] = values

    def count_faults(self, daily_variance: Floats, is_usable: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Any]:
        """Count each model's faults. Return the rows that can be scored, and which of those can also be compared."""
        self.write("not_converged", ((self._status == DONE) & ~self._windows["converged"].values).sum(axis=1))
        unusable = (~is_usable & ~self._is_pending).sum(axis=1)
        self.write("unusable", unusable)
        absurd = (is_usable & is_absurd(daily_variance, self.source.arrays["return"], self.first)).sum(axis=1)
        self.write("absurd", absurd)
        rows = np.flatnonzero(unusable == 0)
        # One absurd forecast swamps the variance of the losses, and no test could then reject its model.
        return rows, absurd[rows] == 0

    def compare(self, rows: NDArray[np.intp], losses: Floats, horizon: int = 1) -> None:
        """Write the model confidence set of the models in these rows, and each one's test against ALM-GARCH."""
        if not len(rows) or (horizon > 1 and cosine_count(losses.shape[1], horizon) < MIN_COSINES):
            return
        self.write("mcs_p_value", confidence_set_p_values(losses, horizon), rows)
        losses_by_name = dict(zip(self.summary["model"].values[self.models[rows]], losses, strict=True))
        for row, (name, loss) in zip(rows, losses_by_name.items(), strict=True):
            if name != ALM.name and ALM.name in losses_by_name:
                statistic, p_value = diebold_mariano(losses_by_name[ALM.name] - loss, horizon)
                self.write("dm", statistic, row)
                self.write("dm_p_value", p_value, row)

    def setting(self, name: str) -> Any:
        """Return the value of a design setting here, or None if it is null."""
        label = self.summary[name].isel(self.indexer, missing_dims="ignore").item() if name in self.summary else None
        return None if is_null(label) else label


def held_out_markets(summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[HeldOut]:
    """Yield each comparison that has begun. The summary must come from `with_variables`."""
    for indexer, source in _markets(summary, sources):
        yield HeldOut(summary, replications, indexer, source)
