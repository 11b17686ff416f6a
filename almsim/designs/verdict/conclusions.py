"""From a verdict's draws to its conclusions, and to the intervals, power and checks that go with them."""

from __future__ import annotations

from enum import StrEnum

import numpy as np
import scipy

from almsim._lazy import pd, xr
from almsim._types import Floats
from almsim.designs.shared.corrections import HALF_LIVES
from almsim.designs.shared.summary_variables import add_variables, drop_dimension, set_estimate
from almsim.designs.verdict.checks import Check
from almsim.designs.verdict.extras import EFFECTS_BY_TEST, SLIGHT_CHANGES
from almsim.inference.effects import EFFECTS, HALF_LIFE_EFFECTS, effect_intervals, response_bands
from almsim.schema.corrections import PREDATING
from almsim.schema.estimators import Estimate, adjusted_power, bootstrap_p_value, share
from almsim.schema.fields import Sources
from almsim.schema.selection import Indexer, finished, finished_cells, positions_where
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.experiment import FIRST_CHECKPOINT

# The settings that change what is drawn beside a test, and not the test itself.
EXTRAS_SETTINGS = ("extras", "delta", "rho_gap")
# The name of a series' period, by the range of the usual number of days between its returns.
_PERIODS = {"day": (0.9, 1.1), "week": (6, 8), "month": (27, 32), "quarter": (88, 93)}


class Conclusion(StrEnum):
    """What a test concludes. Stores hold these texts."""

    EVIDENCE = "evidence"
    NO_EVIDENCE = "no evidence"
    NOT_IDENTIFIED = "not identified"  # A branch that the test compares has no effect.
    UNDECIDED = "undecided"  # Too few draws are done.
    NOT_TESTED = "not tested"  # The series could not be used.
    NOT_REQUESTED = ""


def has_old_half_lives(summary: xr.Dataset) -> xr.DataArray:
    """Flag the cells that were begun before the half-lives were corrected."""
    return summary.get(PREDATING + HALF_LIVES.name, xr.DataArray(0)) > 0


def has_break(summary: xr.Dataset) -> xr.DataArray:
    """Flag the cells in whose series the variance has a significant break."""
    if "break_p_value" not in summary:
        return xr.zeros_like(summary["done"], bool)
    return (summary["break_p_value"] <= summary.attrs["level"]) & summary["break_factor"].notnull()


def q_values(p_values: Floats) -> Floats:
    """Return Benjamini and Hochberg's q-values: the least false-discovery rate at which each test is a discovery."""
    adjusted = p_values.copy()
    tested = ~np.isnan(p_values)
    if tested.sum() > 1:
        adjusted[tested] = scipy.stats.false_discovery_control(p_values[tested]).round(12)
    return adjusted


def _family(summary: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Keep one value for each series, test and method: that of the cell with the most draws.

    Cells that differ only in EXTRAS_SETTINGS make the same test, so those settings must not split a family.
    """
    dims = [dim for dim in EXTRAS_SETTINGS if dim in values.dims]
    return values.isel(summary["done"].argmax(dims), drop=True) if dims else values  # type: ignore[arg-type]


def _adjust_across_markets(summary: xr.Dataset, p_values: xr.DataArray) -> xr.DataArray:
    family = _family(summary, p_values)
    adjusted = family.copy(data=np.apply_along_axis(q_values, family.dims.index("market"), family.values))
    return adjusted.where(p_values.notnull()).transpose(*p_values.dims)


def add_conclusions(summary: xr.Dataset, sources: Sources) -> None:
    """Add each test's q-value and conclusion. Where draws failed, a conclusion holds whatever they would have been."""
    level = summary.attrs["level"]
    is_tested = summary["p_value"].notnull()
    low, high = (_adjust_across_markets(summary, summary[f"p_value_{end}"].where(is_tested)) for end in ("low", "high"))
    family_size = _family(summary, is_tested).sum("market").broadcast_like(is_tested).transpose(*is_tested.dims)
    summary["family_size"] = family_size.assign_attrs(long_name="series across which the p-value is adjusted")
    summary["q_value"] = high.assign_attrs(long_name="p-value adjusted for false discoveries across the markets")
    # With so few draws that the least p-value is not enough, "no evidence" would say nothing about the series.
    draws = summary["done"] + summary["failed"]
    exceeds_all = (summary["p_value_low"] * (draws + 1)).round() == 1
    is_too_few = ((draws + 1) * level < 1) | (exceeds_all & (high > level))
    cases = {  # The first that applies is taken.
        Conclusion.NOT_TESTED: summary["lr_robust_observed"].isnull() & (summary["done"] > 0),
        Conclusion.NOT_REQUESTED: summary["requested"] == 0,
        Conclusion.UNDECIDED: (summary["pending"] > 0) | ~is_tested | is_too_few | ((low <= level) & (high > level)),
        Conclusion.EVIDENCE: high <= level,
        Conclusion.NOT_IDENTIFIED: summary["is_identified"] == 0,
    }
    conditions = [flags.transpose(*is_tested.dims).values for flags in cases.values()]
    conclusions = np.select(conditions, [case.value for case in cases], Conclusion.NO_EVIDENCE.value)
    summary["conclusion"] = (is_tested.dims, conclusions.astype(object), {"long_name": "what the test concludes"})
    markets = summary["market"].values.tolist()
    problems = ["" if "return" in sources[market].arrays else sources[market].description for market in markets]
    summary["problem"] = ("market", np.array(problems, object), {"long_name": "why a series is not tested"})


def _draws(replications: xr.Dataset, name: str, indexer: Indexer) -> Floats:
    """Return all of a cell's draws of one field, without the NaN of those that were not made."""
    draws = finished(replications, name, indexer).ravel()
    return np.asarray(draws[~np.isnan(draws)])


def _set_intervals(summary: xr.Dataset, replications: xr.Dataset, indexer: Indexer) -> None:
    draws = finished(replications, "effect_draws", indexer)[finished(replications, "has_effect_draw", indexer)]
    if (len(draws) + 1) * summary.attrs["level"] >= 2:  # Each tail must hold at least one draw.
        is_relevant = np.isin(EFFECTS, EFFECTS_BY_TEST[summary["test"].values[indexer["test"]]])
        is_old = finished(replications, NUMERICS_VARIABLE, indexer)[:FIRST_CHECKPOINT] < HALF_LIVES.numerics
        if is_old.any() and not is_old.all():  # The draws hold half-lives of two kinds, which must not be pooled.
            is_relevant &= ~np.isin(EFFECTS, HALF_LIFE_EFFECTS)
        ends = effect_intervals(summary["estimate"][indexer].values, draws, summary.attrs["level"])
        for end, values in zip(("lower", "upper"), ends, strict=True):
            summary[f"estimate_{end}"][indexer] = np.where(is_relevant, values, np.nan)


def _set_bands(summary: xr.Dataset, replications: xr.Dataset, indexer: Indexer) -> None:
    draws = _draws(replications, "response_draws", indexer).reshape(-1, summary.sizes["shock"], summary.sizes["lag"])
    if (len(draws) + 1) * summary.attrs["level"] >= 2:
        ends = response_bands(summary["response"][indexer].values, draws, summary.attrs["level"])
        summary["response_lower"][indexer], summary["response_upper"][indexer] = ends


def _set_rate(summary: xr.Dataset, name: str, indexer: Indexer, estimate: Estimate, draws: Floats) -> None:
    set_estimate(summary, name, indexer, estimate)
    summary[f"{name}_count"][indexer] = len(draws)


def _set_p_values(summary: xr.Dataset, replications: xr.Dataset, cell: Indexer, dim: str, null: Floats) -> None:
    """Fill in one cell's p-values along `variant` or `check`. `null` has the draws of the test itself."""
    for index, label in enumerate(summary[dim].values):
        indexer = cell | {dim: index}
        if np.isnan(statistic := summary[f"{dim}_lr_robust"][indexer].item()):
            continue
        if label == Check.WITHOUT_BREAK and not has_break(summary[["break_p_value", "break_factor"]].isel(cell)):
            continue
        draws = _draws(replications, f"{dim}_draws", indexer)
        if not len(draws) and label in SLIGHT_CHANGES:
            draws = null
        if len(draws):
            _set_rate(summary, f"{dim}_p_value", indexer, bootstrap_p_value(draws >= statistic), draws)


def _set_rivals_and_power(summary: xr.Dataset, replications: xr.Dataset, cell: Indexer, null: Floats) -> None:
    observed = summary["lr_robust_observed"][cell].item()
    for indexer in (cell | {"rival": index} for index in range(summary.sizes["rival"])):
        if len(draws := _draws(replications, "rival_draws", indexer)):
            _set_rate(summary, "rival_share", indexer, share(draws >= observed), draws)
    if len(draws := _draws(replications, "alternative_draws", cell)):
        _set_rate(summary, "power", cell, adjusted_power(null, draws, summary.attrs["level"]), draws)


def add_extras(summary: xr.Dataset, replications: xr.Dataset) -> None:
    """Add what the checks and the draws of `extras.py` show, and make the residual checks one value for each series."""
    has_checks = "check_lr_robust" in summary  # A store from before almsim 0.3 has neither checks nor responses.
    summary.coords["rival"] = replications["rival"].values
    for name in ("estimate", "response") if has_checks else ("estimate",):
        ends = {f"{name}_{end}": f"{end} end of the interval" for end in ("lower", "upper")}
        add_variables(summary, ends, like=name)
    summary["rival_share"] = summary["done"].expand_dims(rival=summary["rival"].size, axis=-1)  # only for its shape
    for name, like, long_name in (
        ("power", "done", "power against the stated effect"),
        ("variant_p_value", "variant_lr_robust", "bootstrap p-value under another choice"),
        ("check_p_value", "check_lr_robust", "bootstrap p-value of the altered series"),
        ("break_p_value", "break_statistic", "bootstrap p-value of the likeliest break in the variance"),
        ("rival_share", "rival_share", "share of another model's samples with as large a statistic"),
    ):
        if like in summary:
            add_variables(summary, {name: long_name}, like, mcse=True)
            counts = np.zeros(summary[name].shape, int)
            summary[f"{name}_count"] = (summary[name].dims, counts, {"long_name": f"draws behind it: {long_name}"})
    for cell in finished_cells(summary):
        null = _draws(replications, "lr_robust", cell)
        if has_checks:
            if len(draws := _draws(replications, "break_draw", cell)):
                p_value = bootstrap_p_value(draws >= summary["break_statistic"][cell].item())
                _set_rate(summary, "break_p_value", cell, p_value, draws)
            _set_p_values(summary, replications, cell, "check", null)
        if summary["has_extras"][cell] == 1:
            _set_intervals(summary, replications, cell)
            _set_p_values(summary, replications, cell, "variant", null)
            _set_rivals_and_power(summary, replications, cell, null)
            if has_checks:
                _set_bands(summary, replications, cell)
    for name in ("sample_length", "kurtosis", "ljung_box_p_value", "sign_bias_p_value"):
        summary[name] = drop_dimension(summary[name], "test")


def _period_name(dates: pd.DatetimeIndex | None) -> str:
    gap = np.nan if dates is None else dates.diff().median() / pd.Timedelta(days=1)
    return next((name for name, (low, high) in _PERIODS.items() if low <= gap <= high), "period")


def add_dates(summary: xr.Dataset, sources: Sources) -> None:
    """Add the name of each series' period, and the date of each check's day. Without dates, a day has its number."""
    arrays = [sources[market].arrays for market in summary["market"].values.tolist()]
    dates = [pd.DatetimeIndex(each["date"]) if "date" in each else None for each in arrays]
    periods = np.array([_period_name(each) for each in dates], object)
    summary["period"] = ("market", periods, {"long_name": "the time from one return to the next"})
    if "check_day" in summary:
        days = summary["check_day"]
        texts = xr.full_like(days, "", object).assign_attrs(long_name="where the series is altered")
        for indexer in positions_where(days.notnull()):
            day, calendar = int(days[indexer]), dates[indexer["market"]]
            texts[indexer] = f"return {day + 1:,}" if calendar is None else str(calendar[day]).removesuffix(" 00:00:00")
        summary["check_date"] = texts
