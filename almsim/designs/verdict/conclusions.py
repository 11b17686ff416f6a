"""From the draws of a verdict to its conclusions and what weighs them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from almsim._types import Floats
from almsim.designs.shared.inactive import NOT_IDENTIFIED
from almsim.designs.shared.power import adjusted_power
from almsim.designs.shared.summary_variables import declare, put
from almsim.designs.verdict.extras import EFFECTS_OF, RIVALS, VARIANTS
from almsim.inference.effects import EFFECTS, percentile_interval
from almsim.schema.estimators import Estimate, add_one, share
from almsim.schema.fields import Sources
from almsim.schema.selection import Indexer, finished, finished_cells

if TYPE_CHECKING:
    import xarray as xr

EVIDENCE, NO_EVIDENCE, NOT_TESTED, UNDECIDED = "evidence", "no evidence", "not tested", "undecided"
OF_THE_SERIES = ("sample_length", "kurtosis", "ljung_box_p_value", "sign_bias_p_value")


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's: the least false-discovery rate at which each is a discovery."""
    from scipy.stats import false_discovery_control

    adjusted, tested = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    if tested.sum() > 1:
        adjusted[tested] = false_discovery_control(p_values[tested]).round(12)
        return adjusted
    return p_values


def _across_markets(p_values: xr.DataArray) -> xr.DataArray:
    return p_values.copy(data=np.apply_along_axis(q_values, p_values.get_axis_num("market"), p_values.values))  # type: ignore[call-overload]


def add_conclusions(summary: xr.Dataset, sources: Sources) -> None:
    """Where draws failed, a conclusion holds whatever they would have been."""
    level, is_tested = summary.attrs["level"], summary["p_value"].notnull()
    least, greatest = (_across_markets(summary[f"p_value_{end}"].where(is_tested)) for end in ("low", "high"))
    summary["q_value"] = greatest.assign_attrs(long_name="p-value adjusted for false discoveries across the markets")
    # With so few draws that no p-value could reach the level, "no evidence" would say nothing about the series.
    is_too_few = (summary["done"] + summary["failed"] + 1) * level < 1
    cases = {
        NOT_TESTED: summary["lr_robust_observed"].isnull() & (summary["done"] > 0),
        "": summary["requested"] == 0,
        UNDECIDED: (summary["pending"] > 0) | ~is_tested | is_too_few | ((least <= level) & (greatest > level)),
        EVIDENCE: greatest <= level,
        NOT_IDENTIFIED: summary["is_identified"] == 0,
    }
    words = np.select([flags.transpose(*is_tested.dims).values for flags in cases.values()], list(cases), NO_EVIDENCE)
    summary["conclusion"] = (is_tested.dims, words.astype(object), {"long_name": "what the test concludes"})
    markets = summary["market"].values.tolist()
    problems = ["" if "return" in sources[market].arrays else sources[market].description for market in markets]
    summary["problem"] = ("market", np.array(problems, object), {"long_name": "why a series is not tested"})


def _made(replications: xr.Dataset, name: str, place: Indexer) -> Floats:
    draws = finished(replications, name, place).ravel()
    return np.asarray(draws[~np.isnan(draws)])


def _add_interval(summary: xr.Dataset, replications: xr.Dataset, place: Indexer) -> None:
    draws = finished(replications, "effect_draws", place)[finished(replications, "has_effect_draw", place)]
    if (len(draws) + 1) * summary.attrs["level"] >= 2:
        is_own = np.isin(EFFECTS, EFFECTS_OF[summary["test"].values[place["test"]]])
        for name, end in zip(("lower", "upper"), percentile_interval(draws, summary.attrs["level"]), strict=True):
            summary[f"estimate_{name}"][place] = np.where(is_own, end, np.nan)


def _put_counted(summary: xr.Dataset, name: str, place: Indexer, estimate: Estimate, count: int) -> None:
    put(summary, name, place, estimate)
    summary[f"{name}_count"][place] = count


def _add_shares(summary: xr.Dataset, replications: xr.Dataset, place: Indexer) -> None:
    for at in range(len(VARIANTS)):
        own = place | {"variant": at}
        if len(draws := _made(replications, "variant_draws", own)):
            p_value = add_one(draws >= summary["variant_lr_robust"][own].item())
            _put_counted(summary, "variant_p_value", own, p_value, len(draws))
    for at in range(len(RIVALS)):
        own = place | {"rival": at}
        if len(draws := _made(replications, "rival_draws", own)):
            as_large = share(draws >= summary["lr_robust_observed"][place].item())
            _put_counted(summary, "rival_share", own, as_large, len(draws))
    null, alternative = (_made(replications, name, place) for name in ("lr_robust", "alternative_draws"))
    if len(alternative):
        _put_counted(
            summary, "power", place, adjusted_power(null, alternative, summary.attrs["level"]), len(alternative)
        )


def add_extras(summary: xr.Dataset, replications: xr.Dataset) -> None:
    summary.coords["rival"] = replications["rival"].values
    declare(
        summary,
        {"estimate_lower": "lower end of the interval", "estimate_upper": "upper end of the interval"},
        "estimate",
    )
    declare(summary, {"power": "power against the stated effect"}, "done", mcse=True)
    declare(summary, {"variant_p_value": "bootstrap p-value under another choice"}, "variant_lr_robust", mcse=True)
    summary["rival_share"] = summary["done"].expand_dims(rival=len(RIVALS), axis=-1)
    declare(
        summary, {"rival_share": "share of another model's samples with as large a statistic"}, "rival_share", mcse=True
    )
    for name in ("power", "variant_p_value", "rival_share"):
        words = f"draws behind it: {summary[name].attrs['long_name']}"
        summary[f"{name}_count"] = (summary[name].dims, np.zeros(summary[name].shape, int), {"long_name": words})
    for place in finished_cells(summary):
        if summary["has_extras"].values[tuple(place.values())] == 1:
            _add_interval(summary, replications, place)
            _add_shares(summary, replications, place)
    for name in OF_THE_SERIES:
        summary[name] = summary[name].reduce(np.fmax.reduce, "test", keep_attrs=True)
