"""From a verdict's draws to its conclusions, and to the intervals, power and checks that go with them."""

from enum import StrEnum

import numpy as np
import scipy
import xarray as xr

from almsim._types import Floats
from almsim.designs.shared.corrections import HALF_LIVES
from almsim.designs.shared.summary_variables import add_variables, drop_dimension, set_estimate
from almsim.designs.verdict.extras import EFFECTS_BY_TEST, RIVALS, Variant
from almsim.inference.effects import EFFECTS, percentile_interval
from almsim.schema.corrections import PREDATING
from almsim.schema.estimators import Estimate, adjusted_power, bootstrap_p_value, share
from almsim.schema.fields import Sources
from almsim.schema.selection import Indexer, finished, finished_cells
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.execution.stopping import FIRST_CHECKPOINT

HALF_LIFE_EFFECTS = ("half_life_pos", "half_life_neg")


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


def q_values(p_values: Floats) -> Floats:
    """Return Benjamini and Hochberg's q-values: the least false-discovery rate at which each test is a discovery."""
    adjusted = p_values.copy()
    tested = ~np.isnan(p_values)
    if tested.sum() > 1:
        adjusted[tested] = scipy.stats.false_discovery_control(p_values[tested]).round(12)
    return adjusted


def _adjust_across_markets(p_values: xr.DataArray) -> xr.DataArray:
    return p_values.copy(data=np.apply_along_axis(q_values, p_values.dims.index("market"), p_values.values))


def add_conclusions(summary: xr.Dataset, sources: Sources) -> None:
    """Add each test's q-value and conclusion. Where draws failed, a conclusion holds whatever they would have been."""
    level = summary.attrs["level"]
    is_tested = summary["p_value"].notnull()
    low, high = (_adjust_across_markets(summary[f"p_value_{end}"].where(is_tested)) for end in ("low", "high"))
    summary["q_value"] = high.assign_attrs(long_name="p-value adjusted for false discoveries across the markets")
    # With so few draws that no p-value could reach the level, "no evidence" would say nothing about the series.
    is_too_few = (summary["done"] + summary["failed"] + 1) * level < 1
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
        for end, values in zip(("lower", "upper"), percentile_interval(draws, summary.attrs["level"]), strict=True):
            summary[f"estimate_{end}"][indexer] = np.where(is_relevant, values, np.nan)


def _set_rates(summary: xr.Dataset, replications: xr.Dataset, indexer: Indexer) -> None:
    """Fill in one cell's p-values under the variants, its shares under the rivals, and its power."""

    def set_rate(name: str, where: Indexer, estimate: Estimate, draws: Floats) -> None:
        set_estimate(summary, name, where, estimate)
        summary[f"{name}_count"][where] = len(draws)

    for index in range(len(Variant)):
        variant = indexer | {"variant": index}
        if len(draws := _draws(replications, "variant_draws", variant)):
            set_rate(
                "variant_p_value",
                variant,
                bootstrap_p_value(draws >= summary["variant_lr_robust"][variant].item()),
                draws,
            )
    for index in range(len(RIVALS)):
        rival = indexer | {"rival": index}
        if len(draws := _draws(replications, "rival_draws", rival)):
            set_rate("rival_share", rival, share(draws >= summary["lr_robust_observed"][indexer].item()), draws)
    if len(draws := _draws(replications, "alternative_draws", indexer)):
        null = _draws(replications, "lr_robust", indexer)
        set_rate("power", indexer, adjusted_power(null, draws, summary.attrs["level"]), draws)


def add_extras(summary: xr.Dataset, replications: xr.Dataset) -> None:
    """Add what the draws of `extras.py` show, and make the residual checks one value for each series."""
    summary.coords["rival"] = replications["rival"].values
    ends = {"estimate_lower": "lower end of the interval", "estimate_upper": "upper end of the interval"}
    add_variables(summary, ends, like="estimate")
    summary["rival_share"] = summary["done"].expand_dims(rival=len(RIVALS), axis=-1)  # only to give it its shape
    for name, like, long_name in (
        ("power", "done", "power against the stated effect"),
        ("variant_p_value", "variant_lr_robust", "bootstrap p-value under another choice"),
        ("rival_share", "rival_share", "share of another model's samples with as large a statistic"),
    ):
        add_variables(summary, {name: long_name}, like, mcse=True)
        counts = np.zeros(summary[name].shape, int)
        summary[f"{name}_count"] = (summary[name].dims, counts, {"long_name": f"draws behind it: {long_name}"})
    for indexer in finished_cells(summary):
        if summary["has_extras"][indexer] == 1:
            _set_intervals(summary, replications, indexer)
            _set_rates(summary, replications, indexer)
    for name in ("sample_length", "kurtosis", "ljung_box_p_value", "sign_bias_p_value"):
        summary[name] = drop_dimension(summary[name], "test")
