"""Scoring the stored forecasts. The models of a market are compared on the days that all of them forecast."""

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.designs.shared.summary_variables import add_variables, drop_dimension
from almsim.distributions.gaussian import Gaussian
from almsim.evaluation.comparison import confidence_set_p_values, diebold_mariano
from almsim.evaluation.losses import is_absurd, qlike
from almsim.models.alm import ALM
from almsim.schema.fields import DONE, Source, Sources
from almsim.schema.selection import Indexer, finished_cells

MIN_DAYS = 10  # Fewer common days are not scored.
_BY_MODEL = {
    "qlike": "mean QLIKE loss on the common dates",
    "predictive_loglik": "mean predictive quasi-log-likelihood on the common dates",
    "dm": "Diebold-Mariano statistic on QLIKE: negative favours ALM-GARCH",
    "dm_p_value": "two-sided p-value of the Diebold-Mariano test",
    "mcs_p_value": "model-confidence-set p-value on QLIKE",
    "not_converged": "refit windows in which the fit did not converge",
    "unusable": "held-out days without a finite positive forecast",
    "absurd": "held-out days with an absurdly small or large forecast",
}
_BY_MARKET = {
    "days": "common dates evaluated",
    "rv_missing": "held-out days with no realized variance",
    "rv_zero": "held-out days with zero realized variance",
    "rv_negative": "held-out days with negative realized variance",
}
# Variables with a value for each held-out day: the long name, a variable with the other dimensions, and the fill value.
_BY_DAY = {
    "forecast": ("one-step variance forecast for the date", "done", np.nan),
    "loss": ("QLIKE loss, on the common dates", "done", np.nan),
    "target_value": ("what is forecast", "realized", np.nan),
    "date": ("the date that a forecast is for", "realized", np.datetime64("NaT", "ns")),
}


def add_scores(summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
    """Add the forecasts by date, their losses and the tests to a summary."""
    for name in ("first_day", "window_length", "realized"):
        summary[name] = drop_dimension(summary[name], "model")
    add_variables(summary, _BY_MODEL, like="done")
    add_variables(summary, _BY_MARKET, like="realized")
    markets = [(each, sources[summary["market"].values[each["market"]]]) for each in finished_cells(summary, ["model"])]
    held_out = [len(source.arrays["return"]) - int(summary["first_day"][indexer]) for indexer, source in markets]
    days = max(held_out, default=1)
    summary = summary.assign_coords(day=("day", np.arange(days), {"long_name": "day of the hold-out"}))
    for name, (long_name, like, fill) in _BY_DAY.items():
        values = np.full((*summary[like].shape, days), fill)
        summary[name] = ((*summary[like].dims, "day"), values, {"long_name": long_name})
    realized = summary["realized"]
    names = np.select([realized == 0, realized == 1], ["squared return", "realized variance"], "").astype(object)
    summary["target_name"] = (realized.dims, names, {"long_name": "the forecasts' target"})
    if "target" not in summary.dims:  # Replace the setting, which may be `auto`, by the target that was used.
        summary["target"] = summary["target_name"].variable
    for indexer, source in markets:
        _score_market(summary, replications, indexer, source)
    return summary


def _record_target(summary: xr.Dataset, indexer: Indexer, source: Source, first: int) -> Floats:
    """Write a market's target and dates from the day `first` on into the summary, and return the target."""
    if summary["realized"][indexer]:
        target = source.arrays["rv"][first:]
        for name, flags in {"rv_missing": np.isnan(target), "rv_zero": target == 0, "rv_negative": target < 0}.items():
            summary[name][indexer] = flags.sum()
    else:
        target = source.arrays["return"][first:] ** 2
    days = indexer | {"day": slice(len(target))}
    summary["target_value"][days] = target
    if "date" in source.arrays:
        summary["date"][days] = source.arrays["date"][first:].astype("datetime64[ns]")
    return target


def _score_market(summary: xr.Dataset, replications: xr.Dataset, indexer: Indexer, source: Source) -> None:
    """Score the models that have any forecasts. The arrays here have a row for each of them, and a column a day."""
    first = int(summary["first_day"][indexer])
    target = _record_target(summary, indexer, source, first)
    models = np.flatnonzero(summary["done"][indexer].values)
    rows = indexer | {"model": models}
    rows_by_day = rows | {"day": slice(len(target))}

    windows = replications.isel(rows | {"step": slice(int(summary["window_length"][indexer]))})
    is_done = windows["status"].values == DONE
    summary["not_converged"][rows] = (is_done & ~windows["converged"].values).sum(axis=1)
    by_window = np.where(is_done[..., None], windows["forecast"].values, np.nan)
    forecasts = by_window.reshape(len(models), -1)[:, : len(target)]
    summary["forecast"][rows_by_day] = forecasts
    is_usable = np.isfinite(forecasts) & (forecasts > 0)
    summary["unusable"][rows] = (~is_usable).sum(axis=1)
    absurd_days = (is_usable & is_absurd(forecasts, source.arrays["return"], first)).sum(axis=1)
    summary["absurd"][rows] = absurd_days

    losses = qlike(target, forecasts, bool(summary["realized"][indexer]))
    common = is_usable.all(axis=0) & np.isfinite(losses).all(axis=0)
    summary["days"][indexer] = common.sum()
    if common.sum() < MIN_DAYS:
        return
    summary["loss"][rows_by_day] = np.where(common, losses, np.nan)
    losses = losses[:, common]
    summary["qlike"][rows] = losses.mean(axis=1)
    returns = source.arrays["return"][first:]
    log_densities = Gaussian().quasi_loglik_terms(returns[common], forecasts[:, common])
    summary["predictive_loglik"][rows] = log_densities.mean(axis=1)
    # One absurd forecast swamps the variance of the losses, and no test could then reject its model.
    if (absurd_days == 0).any():
        _test_losses(summary, indexer, models[absurd_days == 0], losses[absurd_days == 0])


def _test_losses(summary: xr.Dataset, indexer: Indexer, models: np.ndarray, losses: Floats) -> None:
    """Write the model confidence set, and each rival's test against ALM-GARCH, for the models at these positions."""
    summary["mcs_p_value"][indexer | {"model": models}] = confidence_set_p_values(losses)
    losses_by_name = dict(zip(summary["model"].values[models], losses, strict=True))
    for position, (name, loss) in zip(models, losses_by_name.items(), strict=True):
        if name != ALM.name and ALM.name in losses_by_name:
            cell = indexer | {"model": position}
            summary["dm"][cell], summary["dm_p_value"][cell] = diebold_mariano(losses_by_name[ALM.name] - loss)
