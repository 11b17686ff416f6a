"""Backtesting the stored forecasts of risk, and saying what came out."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from almsim.designs.shared.held_out import HeldOut, held_out_markets, with_variables
from almsim.designs.shared.names import model_label
from almsim.designs.shared.summary_variables import add_variables
from almsim.evaluation.backtests import MIN_DAYS, run_backtests
from almsim.evaluation.losses import fissler_ziegel_loss
from almsim.report.narrative.phrases import join_with_and
from almsim.report.view import cell_label, display_labels
from almsim.schema.fields import Sources
from almsim.schema.selection import finished_cells

_TESTS = {
    "kupiec": "Kupiec's test",
    "independence": "Christoffersen's test of independence",
    "conditional_coverage": "Christoffersen's test of conditional coverage",
    "dq": "the dynamic quantile test",
}
_RESULTS = {
    "breaches": "returns below minus the value at risk",
    "expected_breaches": "breaches that a right value at risk would have on average",
    "breach_rate": "share of days with a breach",
    **{name: f"statistic of {test}" for name, test in _TESTS.items()},
    **{f"{name}_p": f"exact or simulated p-value of {test}" for name, test in _TESTS.items()},
    **{f"{name}_p_chi2": f"chi-squared p-value of {test}" for name, test in _TESTS.items()},
    "quantile_loss": "mean quantile loss",
    "shortfall_ratio": "mean ratio of the loss to the expected shortfall, on the days of a breach",
    "shortfall": "statistic of McNeil and Frey's test of the expected shortfall",
    "shortfall_p": "one-sided bootstrap p-value of McNeil and Frey's test",
    "fz_loss": "mean Fissler-Ziegel loss",
}
_BY_DAY = {
    "value_at_risk": ("value at risk for the date, positive for a loss", "done"),
    "expected_shortfall": ("expected shortfall for the date, positive for a loss", "done"),
    "return": ("the return on the date", "first_day"),
}


def add_backtests(summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
    """Add the forecasts by date, their backtests and the comparisons to a summary."""
    add_variables(summary, _RESULTS, like="done")
    zones = np.full(summary["done"].shape, "", object)
    summary["basel_zone"] = (summary["done"].dims, zones, {"long_name": "Basel zone of the number of breaches"})
    summary = with_variables(summary, sources, "the Fissler-Ziegel loss", _BY_DAY)
    for market in held_out_markets(summary, replications, sources):
        _test_market(market)
    return summary


def _test_market(market: HeldOut) -> None:
    tail = market.setting("tail")
    variance, at_risk, shortfall = map(market.read, ("forecast", "value_at_risk", "expected_shortfall"))
    market.write("return", market.returns)
    market.write("value_at_risk", at_risk)
    market.write("expected_shortfall", shortfall)
    is_usable = np.isfinite([at_risk, shortfall]).all(axis=0) & (variance > 0)
    rows, is_comparable = market.count_faults(variance, is_usable)
    market.write("days", market.is_run.sum())
    if market.is_run.sum() < MIN_DAYS:
        return
    returns, at_risk, shortfall = (values[..., market.is_run] for values in (market.returns, at_risk, shortfall))
    # A large expected return can make the shortfall a gain, for which neither its test nor its loss is defined.
    is_loss = shortfall.min(axis=1) > 0
    for row in rows:
        results = run_backtests(returns, at_risk[row], shortfall[row] if is_loss[row] else None, tail)
        for name in results.keys() - {"days"}:
            market.write(name, results[name], row)
    rows = rows[is_comparable & is_loss[rows]]
    market.compare(rows, fissler_ziegel_loss(returns, at_risk[rows], shortfall[rows], tail))


def describe_backtests(summary: xr.Dataset) -> Iterator[str]:
    """Say how often each distribution fails a backtest, and which model and distribution have the lowest loss."""
    p_values = summary["conditional_coverage_p"]
    if not p_values.count():
        return
    others = [dim for dim in p_values.dims if dim != "distribution"]
    distributions = display_labels(summary, "distribution")
    counts = zip(distributions, (p_values <= summary.attrs["level"]).sum(others), p_values.count(others), strict=True)
    listed = [f"{rejected.item()} of {tested.item()} with {name}" for name, rejected, tested in counts if tested]
    yield f"Of the forecasts of the value at risk, the test of conditional coverage rejects {join_with_and(listed)}."
    winners = []
    for indexer in finished_cells(summary, ["model", "distribution"]):
        losses = summary["fz_loss"][indexer].transpose("model", "distribution")
        if losses.count() > 1:
            model, distribution = np.unravel_index(np.nanargmin(losses.values), losses.shape)
            name = model_label(summary["model"].values[model])
            winners.append(f"{name} with {distributions[distribution]} for {cell_label(summary, indexer)}")
    if winners:
        yield f"The lowest Fissler-Ziegel loss is that of {join_with_and(winners, '; ')}."
