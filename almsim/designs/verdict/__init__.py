"""The verdict: does a series have a level or a memory asymmetry?

Each test is a residual bootstrap of the likelihood-ratio statistic, from the filter's balanced start. This file defines
the experiment, and `method.py` what it allows for. `checks.py` and `extras.py` have the further fits and simulations
that help to interpret a test, and `conclusions.py` makes the summary. `result.py` reads one test out of the summary,
for the words (`answer.py`, `details.py`, `methods_paragraph.py`), `tables.py` and `figures.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from almsim._lazy import xr
from almsim.alm.params import AMPLITUDES, FULL, INACTIVE_XI, MEMORY
from almsim.alm.responses import LAGS, Responses
from almsim.checks import check_choice, check_count, check_number
from almsim.designs.shared.base import PAPER_MODEL, Design, cell_options, fit_source, fit_warnings
from almsim.designs.shared.corrections import HALF_LIVES
from almsim.designs.shared.inactive import not_identified_where
from almsim.designs.shared.lr_test import checked_test_name
from almsim.designs.verdict import extras
from almsim.designs.verdict.answer import describe_answers
from almsim.designs.verdict.caveats import describe_caveats
from almsim.designs.verdict.checks import Altered, Check, check_break, check_halves, check_influence
from almsim.designs.verdict.conclusions import (
    add_conclusions,
    add_dates,
    add_extras,
    has_old_half_lives,
)
from almsim.designs.verdict.details import describe_details
from almsim.designs.verdict.figures import plot_verdict
from almsim.designs.verdict.method import AUTO, DEFAULT_METHOD, follow_store
from almsim.designs.verdict.methods_paragraph import describe_methods
from almsim.designs.verdict.tables import FOR_MANY_SERIES, FOR_ONE_SERIES, compact_tables
from almsim.estimation.qml import Optima
from almsim.inference.bootstrap import Bootstrap, bootstrap_dgp, bootstrap_fits
from almsim.inference.breaks import find_break
from almsim.inference.diagnostics import bound_warnings, ljung_box_p_value, sign_bias_p_value
from almsim.inference.effects import EFFECTS, HALF_LIFE_EFFECTS, effects
from almsim.report.figures.style import Plot
from almsim.report.tables.text_table import TextTable
from almsim.schema.fields import Field, Source, Sources
from almsim.schema.labels import Label
from almsim.schema.statistics import Statistic
from almsim.study.execution.following import FollowsStore
from almsim.study.experiment import FIRST_CHECKPOINT, BatchedExperiment, Cell, Sequential

# For each value of `design.extras`, the range of chi-squared p-values in which a test gets the extras.
EXTRAS_RANGES = {"all": (0.0, 1.0), "promising": (0.0, 0.25), "unclear": (0.001, 0.25), "none": (np.inf, np.inf)}
# The full model must gain this much log-likelihood over constant variance for shocks to have any effect.
MIN_GAIN = 5.0


@lru_cache(maxsize=64)
def _residual_checks(source: Source, optima: Optima) -> dict[str, float]:
    residuals = optima.model("full").filter(source.arrays["return"]).standardised
    return {
        "sample_length": len(source.arrays["return"]),
        "kurtosis": optima.kurtosis,
        "ljung_box_p_value": ljung_box_p_value(residuals),
        "sign_bias_p_value": sign_bias_p_value(residuals),
    }


def _is_identified(returns: np.ndarray, optima: Optima, test: str) -> bool:
    """Decide whether shocks affect the variance at all, and for the memory test, whether those of both signs do."""
    # The model with no clustering keeps the fitted mean, distribution and trend.
    model = optima.model("full")
    path = model.filter(returns)
    constant_variance = np.mean(path.shocks[1:] ** 2) * path.trend_factors
    constant_loglik = model.distribution.quasi_loglik_terms(path.residuals, constant_variance)[1:].sum()
    has_both_branches = optima.theta[[MEMORY, FULL], AMPLITUDES].min() >= INACTIVE_XI
    return bool(optima.quasi_loglik[FULL] - constant_loglik > MIN_GAIN and (has_both_branches or test != "memory"))


def _check_fields(checks: Mapping[Check, Altered], test: str) -> dict[str, Any]:
    """Return the per-cell fields that describe the checks, with NaN for those that were not made."""
    statistics, days = np.full((2, len(Check)), np.nan)
    estimates = np.full((len(Check), len(EFFECTS)), np.nan)
    for index, check in enumerate(Check):
        if altered := checks.get(check):
            statistics[index] = altered.optima.lr_robust(test)
            days[index] = altered.day
            model = altered.optima.model("full")
            estimates[index] = _relevant(effects(model.params, Responses(model, altered.returns)), test)
    return {"check_lr_robust": statistics, "check_day": days, "check_estimate": estimates}


def _relevant(values: np.ndarray, test: str) -> np.ndarray:
    """Put NaN in place of the effects that do not belong to the test."""
    return np.where(np.isin(EFFECTS, extras.EFFECTS_BY_TEST[test]), values, np.nan)


def _per_cell(long_name: str, *dims: str) -> Field:
    return Field(long_name, dims=dims, per_cell=True)


class Verdict(Design, FollowsStore, Sequential, BatchedExperiment):
    """A cell is a series and a test. Its replications are the bootstrap draws, and its per-cell fields the data's."""

    estimation_settings = ("delta", "rho_gap", "extras", *PAPER_MODEL)
    corrections = (HALF_LIVES,)
    earlier_settings = PAPER_MODEL
    tolerates_bad_series = True
    fits_draws = True
    shown_names = {"p": "kernel exponent", extras.Variant.OTHER_P.value: "another exponent"}  # It is no p-value.
    labels = {
        "effect": EFFECTS,
        "variant": [variant.value for variant in extras.Variant],
        "rival": [model.name for model in extras.RIVALS],
        "check": [check.value for check in Check],
        "shock": extras.SHOCKS,
        "lag": LAGS,
        "draw": range(extras.DRAWS),
        "interval_draw": range(2 * extras.DRAWS),
    }
    fields = {
        "lr_robust_observed": _per_cell("robust likelihood-ratio statistic of the data"),
        "estimate": _per_cell("estimated effect", "effect"),
        "variant_lr_robust": _per_cell("robust statistic of the data under another choice", "variant"),
        "is_identified": _per_cell("the branches that the test compares have an effect"),
        "has_extras": _per_cell("the interval, the power, other choices and other models are drawn"),
        "sample_length": _per_cell("returns in the series"),
        "kurtosis": _per_cell("kurtosis of the standardised residuals"),
        "ljung_box_p_value": _per_cell("Ljung-Box p-value of the squared residuals, at 10 lags"),
        "sign_bias_p_value": _per_cell("p-value of the joint sign-bias test"),
        "check_lr_robust": _per_cell("robust statistic of the altered series", "check"),
        "check_estimate": _per_cell("estimated effect in the altered series", "check", "effect"),
        "check_day": _per_cell("index of the return at which the series is altered", "check"),
        "is_at_limit": _per_cell("the mean, the tails or the trend ended at a limit of its range"),
        "break_statistic": _per_cell("score statistic of the likeliest break in the variance"),
        "break_factor": _per_cell("factor by which the standard deviation changes at that break"),
        "response": _per_cell("addition to the variance after a shock, as a fraction of it", "shock", "lag"),
        "lr_robust": Field("robust statistic of a sample from the fitted null", optional=True),
        "effect_draws": Field("effects in samples from the full fit", dims=("interval_draw", "effect"), optional=True),
        "has_effect_draw": Field("that sample was drawn", "bool", ("interval_draw",)),
        "alternative_draws": Field("robust statistics under the stated effect", dims=("draw",), optional=True),
        "variant_draws": Field(
            "robust statistics under another choice's null", dims=("variant", "draw"), optional=True
        ),
        "rival_draws": Field("robust statistics under another model", dims=("rival", "draw"), optional=True),
        "break_draw": Field("statistic of the likeliest break in the sample from the fitted null", optional=True),
        "check_draws": Field("robust statistics under an altered series' null", dims=("check", "draw"), optional=True),
        "response_draws": Field(
            "responses in samples from the full fit", dims=("interval_draw", "shock", "lag"), optional=True
        ),
    }
    statistics = {"p_value": Statistic.p_value("lr_robust", "lr_robust_observed", "bootstrap p-value")}
    tables = {**FOR_ONE_SERIES, **FOR_MANY_SERIES}

    def follow_store(self, design: Mapping[str, Any], stored: Mapping[str, list[Label]]) -> Mapping[str, Any]:
        return follow_store(design, stored)

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Replace each `auto` by what it means in a new store."""
        meanings = {**DEFAULT_METHOD, "extras": "promising" if len(design["market"]) > 1 else "all"}
        return design | {
            name: list(dict.fromkeys(meaning if label == AUTO else label for label in design[name]))
            for name, meaning in meanings.items()
        }

    def unused_settings(self, cell: Cell) -> Collection[str]:
        return ()

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test = checked_test_name(cell)
        source = sources[cell["market"]]
        options = cell_options({**cell, "start": "balanced"})
        low, high = EXTRAS_RANGES[check_choice("design.extras", cell["extras"], tuple(EXTRAS_RANGES))]
        delta = check_number("design.delta", cell["delta"], -1)
        rho_gap = check_number("design.rho_gap", cell["rho_gap"], -0.9, 0.9)
        if "return" not in source.arrays:  # The series could not be used, so the cell has no null, and only NaN.
            per_cell = {name: spec.dims for name, spec in self.fields.items() if spec.per_cell}
            return {name: np.full([len(self.labels[dim]) for dim in dims], np.nan) for name, dims in per_cell.items()}
        returns = source.arrays["return"]
        options = options.for_length(len(returns))
        warnings = list(fit_warnings(cell["market"], source, options, shows_df=False))
        optima = fit_source(source, options)
        null = bootstrap_dgp(returns, optima, test, check_count("design.burn", cell["burn"], 0))
        has_extras = low <= optima.test_results(test)["p_value_robust"] <= high
        variants = extras.fit_variants(source, options) if has_extras else ()
        estimate, response = extras.effects_and_responses(returns, optima)
        checks, break_fields = check_break(source, optima)
        if has_extras:
            checks = checks | check_influence(source, optima, test) | check_halves(source, optima)
        return {
            **_residual_checks(source, optima),
            **_check_fields(checks, test),
            **break_fields,
            "is_at_limit": float(bool(bound_warnings(optima, "full", shows_df=False))),
            "response": response,
            "null": Bootstrap(null, optima),
            "extra_dgps": extras.prepare_extras(source, optima, null, test, delta, rho_gap) if has_extras else None,
            "has_extras": float(has_extras),
            "lr_robust_observed": optima.lr_robust(test),
            "estimate": _relevant(estimate, test),
            "variant_lr_robust": [fits.lr_robust(test) for _, fits in variants] or [np.nan] * len(extras.Variant),
            "is_identified": float(_is_identified(returns, optima, test)),
            "note": warnings,
        }

    def reference_fields(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        """Compare only the statistic. An older store's half-lives differ, but its test is still right."""
        return {"lr_robust_observed": cell["lr_robust_observed"]}

    def count(self, cell: Cell, requested: int) -> int:
        return requested if "null" in cell else 1

    def sample(self, cell: Cell, rng: np.random.Generator) -> np.ndarray | None:
        return cell["null"].dgp.sample(rng) if "null" in cell else None

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> list[dict[str, Any]]:
        results = {number: {"lr_robust": np.nan, "break_draw": np.nan, **extras.NO_DRAWS} for number in rngs}
        if "null" not in cell:
            return list(results.values())
        early = [number for number in rngs if number < FIRST_CHECKPOINT]  # No cell stops before these are done.
        streams = [(cell["null"], rng) for rng in rngs.values()]
        fits = bootstrap_fits(streams, 1, cell["test"], lambda sample, optima: (sample, optima))
        for number, ((sample, optima),) in zip(rngs, fits, strict=True):
            results[number]["lr_robust"] = optima.lr_robust(cell["test"])
            if number in early:
                results[number]["break_draw"] = find_break(optima.model("full"), sample).statistic
        if cell["has_extras"] and early:
            for number, draws in zip(early, cell["extra_dgps"].draw([rngs[number] for number in early]), strict=True):
                results[number] |= draws
        return list(results.values())

    def settled(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        """Flag the tests whose p-value must end above the level, whatever is drawn next (Besag and Clifford, 1991).

        A test's draws thus depend on no other series, and a panel's q-values not on the order in which it grew.
        """
        exceeding = (summary["p_value"] * (summary["p_value_count"] + 1)).round() - 1  # from the add-one p-value
        return xr.DataArray((1 + exceeding) / (1 + cap) > summary.attrs["level"])

    def expected_count(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        """A test settles once `level` times `cap` draws exceed its statistic. The p-value is their share so far.

        Adding its standard error makes the count too low rather than too high, which would waste draws.
        """
        return xr.DataArray(cap * summary.attrs["level"] / (summary["p_value"] + summary["p_value_mcse"]))

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in ("p_value_low", "p_value_high"):
            summary[name] = summary[name].where(summary["lr_robust_observed"].notnull())
        add_conclusions(summary, sources)
        add_extras(summary, replications)
        add_dates(summary, sources)
        return summary

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        """Print "not identified" for an effect that belongs to a test and has no finite estimate.

        Print "outdated" for the half-lives of an older store.
        """
        is_relevant = xr.zeros_like(summary["estimate"], bool)
        for test, names in extras.EFFECTS_BY_TEST.items():
            is_relevant = is_relevant | ((summary["test"] == test) & summary["effect"].isin(names))
        is_missing = is_relevant & ~np.isfinite(summary["estimate"]) & summary["lr_robust_observed"].notnull()
        is_outdated = is_relevant & summary["effect"].isin(HALF_LIFE_EFFECTS) & has_old_half_lives(summary)
        outdated = xr.where(is_outdated, "outdated", "").astype(object)
        ends = {"estimate_lower": outdated, "estimate_upper": outdated}
        return {"estimate": outdated.where(is_outdated, not_identified_where(is_missing)), **ends}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Any]:
        return FOR_MANY_SERIES if summary.sizes["market"] > 1 else FOR_ONE_SERIES

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        return ("extras", "burn", "delta", "rho_gap")  # The text says what they are, where they matter.

    def brief(self, summary: xr.Dataset) -> list[str | TextTable]:
        return [*describe_answers(summary), *compact_tables(summary)]

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        yield from describe_answers(summary)
        yield from describe_details(summary)

    def methods(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_methods(summary)

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_caveats(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        return plot_verdict(summary, replications)
