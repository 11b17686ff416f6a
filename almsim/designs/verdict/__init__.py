"""Has a series a level or a memory asymmetry? A residual bootstrap of the robust LR, from the balanced start."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.alm.params import INACTIVE_XI, RESTRICTIONS
from almsim.checks import check_choice, check_count, check_number
from almsim.designs.shared.base import Design, caution, optima_of
from almsim.designs.shared.inactive import words_where
from almsim.designs.shared.lr_test import test_of
from almsim.designs.verdict import extras
from almsim.designs.verdict.conclusions import EVIDENCE, add_conclusions, add_extras
from almsim.designs.verdict.figures import p_values_by_series
from almsim.designs.verdict.narrative import verdict_words
from almsim.designs.verdict.stopping import cannot_reject, sure_discoveries
from almsim.designs.verdict.tables import MANY, ONE
from almsim.estimation.optimiser.starts import FULL
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise_all
from almsim.inference.bootstrap import resampler, residuals_of
from almsim.inference.diagnostics import ljung_box_p_value, sign_bias_p_value
from almsim.inference.effects import EFFECTS, effects
from almsim.report.figures.style import Plot
from almsim.schema.fields import Field, Source, Sources
from almsim.schema.labels import Label
from almsim.schema.statistics import Statistic
from almsim.study.experiment import BatchedExperiment, Cell, Sequential

if TYPE_CHECKING:
    import xarray as xr

# An answer is plain if the robust chi-squared p-value lies outside this range.
UNCLEAR = (0.001, 0.25)
# Below this length the tests' sizes are not known to hold.
RELIABLE_LENGTH = 1000
# The full model must gain this much log-likelihood over constant variance for shocks to have any effect.
MIN_GAIN = 5.0


@lru_cache(maxsize=64)
def _residual_checks(source: Source, optima: Optima) -> dict[str, float]:
    residuals = residuals_of(source.arrays["return"], optima.params("full"), optima.options.start)
    return {
        "sample_length": len(source.arrays["return"]),
        "kurtosis": optima.kurtosis,
        "ljung_box_p_value": ljung_box_p_value(residuals),
        "sign_bias_p_value": sign_bias_p_value(residuals),
    }


def _is_identified(returns: np.ndarray, optima: Optima, test: str) -> bool:
    constant = -(len(returns) - 1) * (math.log(np.mean(returns[1:] ** 2)) + 1) / 2
    amplitudes = optima.theta[[RESTRICTIONS.index("memory"), FULL], 1:3]
    has_both_branches = amplitudes.min() >= INACTIVE_XI
    return bool(optima.quasi_loglik[FULL] - constant > MIN_GAIN and (has_both_branches or test != "memory"))


def _per_cell(words: str, *dims: str) -> Field:
    return Field(words, dims=dims, per_cell=True)


class Verdict(Design, Sequential, BatchedExperiment):
    estimation_settings = ("delta", "rho_gap", "extras")
    corrections = ()
    earlier_settings = {}
    passes_over_bad_series = True
    prints_findings = True
    labels = {
        "effect": EFFECTS,
        "variant": extras.VARIANTS,
        "rival": extras.RIVALS,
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
        "lr_robust": Field("robust statistic of a sample from the fitted null", optional=True),
        "effect_draws": Field("effects in samples from the full fit", dims=("interval_draw", "effect"), optional=True),
        "has_effect_draw": Field("that sample was drawn", "bool", ("interval_draw",)),
        "alternative_draws": Field("robust statistics under the stated effect", dims=("draw",), optional=True),
        "variant_draws": Field(
            "robust statistics under another choice's null", dims=("variant", "draw"), optional=True
        ),
        "rival_draws": Field("robust statistics under another model", dims=("rival", "draw"), optional=True),
    }
    statistics = {"p_value": Statistic.p_value("lr_robust", "lr_robust_observed", "bootstrap p-value")}
    tables = {**ONE, **MANY}

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        usual = "unclear" if design["market"][1:] else "all"
        return design | {"extras": list(dict.fromkeys(usual if each == "auto" else each for each in design["extras"]))}

    def unused_settings(self, cell: Cell) -> Collection[str]:
        return ()

    def _not_tested(self) -> Cell:
        shapes = {
            name: [len(self.labels[dim]) for dim in spec.dims] for name, spec in self.fields.items() if spec.per_cell
        }
        return {name: np.full(shape, np.nan) for name, shape in shapes.items()}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test, source, options = test_of(cell), sources[cell["market"]], Options(cell["p"], "balanced")
        wanted = check_choice("design.extras", cell["extras"], ("all", "unclear", "none"))
        stated = (
            check_number("design.delta", cell["delta"], -1),
            check_number("design.rho_gap", cell["rho_gap"], -0.9, 0.9),
        )
        if "return" not in source.arrays:
            return self._not_tested()
        returns, optima = source.arrays["return"], optima_of(source, options)
        null = resampler(returns, optima, test, check_count("design.burn", cell["burn"], 0))
        is_unclear = UNCLEAR[0] <= optima.test_results(test)["p_value_robust"] <= UNCLEAR[1]
        has_extras = wanted == "all" or (wanted == "unclear" and is_unclear)
        variants = extras.variants_of(source, optima) if has_extras else ()
        return {
            **_residual_checks(source, optima),
            "null": null,
            "more": extras.extras_of(source, optima, null, test, *stated) if has_extras else None,
            "has_extras": float(has_extras),
            "lr_robust_observed": optima.lr_robust(test),
            "estimate": np.where(np.isin(EFFECTS, extras.EFFECTS_OF[test]), effects(optima.params("full")), np.nan),
            "variant_lr_robust": [fits.lr_robust(test) for _, fits in variants] or [np.nan] * len(extras.VARIANTS),
            "is_identified": float(_is_identified(returns, optima, test)),
            "note": caution({**cell, "start": "balanced"}, sources),
        }

    def count(self, cell: Cell, requested: int) -> int:
        return requested if "null" in cell else 1

    def sample(self, cell: Cell, rng: np.random.Generator) -> np.ndarray | None:
        return cell["null"].sample(rng) if "null" in cell else None

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> list[dict[str, Any]]:
        if "null" not in cell:
            return [{"lr_robust": np.nan, **extras.NO_DRAWS} for _ in rngs]
        fits = maximise_all([cell["null"].sample(rng) for rng in rngs.values()], cell["null"].options)
        carriers = {number: rng for number, rng in rngs.items() if cell["more"] and number < extras.CARRIERS}
        more = dict(zip(carriers, cell["more"].draw(list(carriers.values())) if carriers else (), strict=True))
        return [
            {"lr_robust": optima.lr_robust(cell["test"]), **more.get(number, extras.NO_DRAWS)}
            for number, optima in zip(rngs, fits, strict=True)
        ]

    def settled(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        passed = (summary["p_value"] * (summary["p_value_count"] + 1)).round() - 1
        return cannot_reject(passed, cap, summary.attrs["level"]) | sure_discoveries(passed, summary, cap)

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in ("p_value_low", "p_value_high"):
            summary[name] = summary[name].where(summary["lr_robust_observed"].notnull())
        add_conclusions(summary, sources)
        add_extras(summary, replications)
        return summary

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        is_own = summary["estimate"].copy(data=np.zeros(summary["estimate"].shape, bool))
        for test, names in extras.EFFECTS_OF.items():
            is_own = is_own | ((summary["test"] == test) & summary["effect"].isin(names))
        lacks = is_own & ~np.isfinite(summary["estimate"]) & summary["lr_robust_observed"].notnull()
        return {"estimate": words_where(lacks)}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Any]:
        return MANY if summary.sizes["market"] > 1 else ONE

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        return ("extras",)

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        return verdict_words(summary)

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        if short := int((summary["sample_length"] < RELIABLE_LENGTH).sum()):
            which = "This series has" if summary.sizes["market"] == 1 else f"{short:,} of the series have"
            yield f"{which} fewer than {RELIABLE_LENGTH:,} returns. The tests are not known to keep their size there."
        series, draws = int(summary["p_value"].count("market").max()), int(summary["done"].max())
        if (
            series > 1
            and draws
            and series > summary.attrs["level"] * (draws + 1)
            and (summary["conclusion"] != EVIDENCE).all()
        ):
            yield (
                f"With {draws:,} draws, one series among {series:,} cannot be a discovery on its own. "
                "Ask for more replications."
            )

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from p_values_by_series(summary, replications)
