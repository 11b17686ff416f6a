"""Scoring the stored variance forecasts. The models of a market are compared on the same days."""

import numpy as np
import xarray as xr

from almsim._types import Floats
from almsim.designs.shared.held_out import HeldOut, held_out_markets, with_variables
from almsim.designs.shared.summary_variables import add_variables, drop_dimension
from almsim.distributions.gaussian import Gaussian
from almsim.evaluation.backtests import MIN_DAYS
from almsim.evaluation.losses import horizon_sums, qlike
from almsim.schema.fields import Sources

_BY_MODEL = {
    "qlike": "mean QLIKE loss on the common dates",
    "predictive_loglik": "mean predictive quasi-log-likelihood on the common dates",
}
_BY_MARKET = {
    "rv_missing": "held-out days with no realized variance",
    "rv_zero": "held-out days with zero realized variance",
    "rv_negative": "held-out days with negative realized variance",
}
_BY_DAY = {
    "forecast": ("variance forecast for the horizon that begins on the date", "done"),
    "loss": ("QLIKE loss, on the common dates", "done"),
    "target_value": ("what is forecast", "realized"),
}


def add_scores(summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
    """Add the forecasts by date, their losses and the tests to a summary."""
    summary["realized"] = drop_dimension(summary["realized"], "model")
    add_variables(summary, _BY_MODEL, like="done")
    add_variables(summary, _BY_MARKET, like="realized")
    summary = with_variables(summary, sources, "QLIKE", _BY_DAY)
    realized = summary["realized"]
    names = np.select([realized == 0, realized == 1], ["squared return", "realized variance"], "").astype(object)
    summary["target_name"] = (realized.dims, names, {"long_name": "the forecasts' target"})
    if "target" not in summary.dims:  # Replace the setting, which may be `auto`, by the target that was used.
        summary["target"] = summary["target_name"].variable
    for market in held_out_markets(summary, replications, sources):
        _score_market(market)
    return summary


def _record_target(market: HeldOut, is_realized: bool, horizon: int) -> Floats:
    """Write a market's target into the summary, and return it."""
    daily = market.returns**2
    if is_realized:
        daily = market.source.arrays["rv"][market.first :]
        for name, flags in {"rv_missing": np.isnan(daily), "rv_zero": daily == 0, "rv_negative": daily < 0}.items():
            market.write(name, flags.sum())
        if horizon > 1:  # A sum would hide such a day.
            daily = np.where(daily > 0, daily, np.nan)
    target = horizon_sums(daily, horizon)
    market.write("target_value", target)
    return target


def _log_densities(market: HeldOut, forecasts: Floats) -> Floats:
    """Return the log density of each return. Windows from before it was stored are Gaussian, with a zero mean."""
    stored = market.read("log_density")
    with np.errstate(all="ignore"):
        return np.where(np.isnan(stored), Gaussian().quasi_loglik_terms(market.returns, forecasts), stored)


def _score_market(market: HeldOut) -> None:
    horizon = int(market.setting("horizon") or 1)
    is_realized = bool(market.summary["realized"][market.indexer])
    target = _record_target(market, is_realized, horizon)
    forecasts = market.read("forecast")
    market.write("forecast", forecasts)
    rows, is_comparable = market.count_faults(forecasts / horizon, np.isfinite(forecasts) & (forecasts > 0))
    common = market.is_run & np.isfinite(target) & ((target > 0) | (not is_realized))
    market.write("days", common.sum())
    if common.sum() < MIN_DAYS:
        return
    losses = qlike(target, forecasts[rows], is_realized)
    market.write("loss", np.where(common, losses, np.nan), rows)
    losses = losses[:, common]
    market.write("qlike", losses.mean(axis=1), rows)
    if horizon == 1:
        market.write("predictive_loglik", _log_densities(market, forecasts)[rows][:, common].mean(axis=1), rows)
    market.compare(rows[is_comparable], losses[is_comparable], horizon)
