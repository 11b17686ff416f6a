"""One-step forecasts out of sample. A cell is a market and a model; its replications are the refit windows."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim._types import Floats
from almsim.alm.recursion import gaussian_terms
from almsim.checks import check_choice, check_count, check_number
from almsim.data.series.checks import SHORTEST
from almsim.designs.shared.base import Design, Labels, caution, options_of
from almsim.designs.shared.corrections import AMONG_RIVALS
from almsim.designs.shared.names import look_of
from almsim.designs.shared.rankings import best_forecasts
from almsim.designs.shared.summary_variables import declare
from almsim.errors import InputError
from almsim.evaluation.losses import absurd, confidence_set_p_values, diebold_mariano, qlike
from almsim.models.registry import MODELS, Windows
from almsim.report.figures.style import Panels, Plot, format_date_axis, reference_line
from almsim.schema.fields import DONE, Field, Source, Sources
from almsim.schema.labels import Label
from almsim.schema.selection import Indexer, finished_cells
from almsim.schema.tables import COUNT, P_VALUE, RATE, STATISTIC, Table
from almsim.study.experiment import Cell

if TYPE_CHECKING:
    import xarray as xr

# Mean realized variance over mean squared return. Overnight moves and noise stay well inside this range.
SAME_UNITS = (0.1, 8.0)
MIN_DAYS = 10
_NO_RV = "the target is the squared return, not realized variance; HAR-RV is left out."
_SCORES = {
    "qlike": "mean QLIKE loss on the common dates",
    "predictive_loglik": "mean predictive quasi-log-likelihood on the common dates",
    "dm": "Diebold-Mariano statistic on QLIKE: negative favours ALM-GARCH",
    "dm_p_value": "two-sided p-value of the Diebold-Mariano test",
    "mcs_p_value": "model-confidence-set p-value on QLIKE",
    "not_converged": "refit windows in which the fit did not converge",
    "unusable": "held-out days without a finite positive forecast",
    "absurd": "held-out days with an absurdly small or large forecast",
}
_MARKET_FACTS = {
    "days": "common dates evaluated",
    "rv_missing": "held-out days with no realized variance",
    "rv_zero": "held-out days with zero realized variance",
    "rv_negative": "held-out days with negative realized variance",
}


def _uses_rv(market: str, source: Source, target: str) -> bool:
    check_choice("design.target", target, ("auto", "rv", "squared"))
    if target == "rv" and "rv" not in source.arrays:
        raise InputError(f"design.target=rv, but {market} has no realized variance. See data.rv_column.")
    return target != "squared" and "rv" in source.arrays


def _check_units(market: str, returns: Floats, rv: Floats) -> None:
    usable = rv > 0
    if not usable.any():
        raise InputError(f"{market} has no positive realized variance. Set design.target=squared.")
    ratio = rv[usable].mean() / np.mean(returns[usable] ** 2)
    if not SAME_UNITS[0] < ratio < SAME_UNITS[1]:
        raise InputError(
            f"The realized variance of {market} averages {ratio:.3g} times its squared return, so it is in other units "
            "(percent, annualised, or a volatility). Set data.rv_scale, or design.target=squared."
        )


def _windows(cell: Cell, total: int) -> Windows:
    first = int(total * (1 - check_number("design.holdout", cell["holdout"], 0, 1)) + 1e-9)
    if first < SHORTEST or total - first < MIN_DAYS:
        raise InputError(
            f"design.holdout={cell['holdout']} leaves {cell['market']} {first} returns to fit and {total - first} to "
            f"forecast; at least {SHORTEST} and {MIN_DAYS} are needed."
        )
    span = None if cell["window"] is None else check_count("design.window", cell["window"], SHORTEST)
    return Windows(total, first, min(check_count("design.refit", cell["refit"], 1), total - first), span)


class Forecast(Design):
    corrections = AMONG_RIVALS
    fields = {
        "forecast": Field("one-step variance forecast", dims=("step",), optional=True),
        "converged": Field("the window's fit converged", "bool"),
        "coefficients": Field("the window's estimates, in the model's own order", dims=("coefficient",), optional=True),
        "first_day": Field("position in the series of the first held-out day", "int64", per_cell=True),
        "window_length": Field("days forecast from each fit", "int64", per_cell=True),
        "realized": Field("the target is realized variance, not the squared return", "bool", per_cell=True),
    }
    tables = {
        "forecasts": Table(
            "One-step forecasts out of sample",
            {
                "qlike": ("QLIKE", RATE),
                "predictive_loglik": ("predictive log-lik.", ".4f"),
                "dm": ("DM", STATISTIC),
                "dm_p_value": ("DM p", P_VALUE),
                "mcs_p_value": ("MCS p", RATE),
                "not_converged": ("not converged", COUNT),
                "absurd": ("absurd", COUNT),
            },
            note=(
                "A negative DM favours ALM-GARCH. "
                "A model with MCS p above {level} is in the {confidence} confidence set."
            ),
        ),
        "targets": Table(
            "Targets and dates",
            {
                "target_name": ("target", ""),
                "days": ("common dates", COUNT),
                "rv_missing": ("rv missing", COUNT),
                "rv_zero": ("rv zero", COUNT),
                "rv_negative": ("rv negative", COUNT),
            },
        ),
    }

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Every comparison is against ALM-GARCH."""
        return design if "alm" in design["model"] else design | {"model": ["alm", *design["model"]]}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        market, model = cell["market"], check_choice("model", cell["model"], MODELS)
        arrays, realized = sources[market].arrays, _uses_rv(market, sources[market], cell["target"])
        if realized:
            _check_units(market, arrays["return"], arrays["rv"])
        windows = _windows(cell, len(arrays["return"]))
        return {
            "options": options_of(cell),
            "windows": windows,
            "series": arrays["return"] if model != "har" else arrays["rv"] if realized else None,
            "first_day": windows.first,
            "window_length": windows.refit,
            "realized": realized,
            "note": [caution(cell, sources), "" if realized else f"{market}: {_NO_RV}"],
        }

    def count(self, cell: Cell, requested: int) -> int:
        return 0 if cell["series"] is None else int(cell["windows"].count)

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {"step": range(max(cell["window_length"] for cell in cells)), "coefficient": range(6)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        forecasts, fitted = cell["windows"].forecast(
            cell["replication"], cell["model"], cell["series"], cell["options"], rng
        )
        return {"forecast": forecasts, "converged": fitted.converged, "coefficients": fitted.parameters}

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        for name in ("first_day", "window_length", "realized"):
            summary[name] = summary[name].reduce(np.fmax.reduce, "model", keep_attrs=True)
        declare(summary, _SCORES, "done")
        declare(summary, _MARKET_FACTS, "realized")
        series = {
            tuple(place.values()): sources[summary["market"].values[place["market"]]]
            for place in finished_cells(summary, ["model"])
        }
        longest = max(
            (len(source.arrays["return"]) - int(summary["first_day"].values[at]) for at, source in series.items()),
            default=1,
        )
        summary = summary.assign_coords(day=("day", np.arange(longest), {"long_name": "day of the hold-out"}))
        for name, like, words, fill in [
            ("forecast", "done", "one-step variance forecast for the date", np.nan),
            ("loss", "done", "QLIKE loss, on the common dates", np.nan),
            ("target_value", "realized", "what is forecast", np.nan),
            ("date", "realized", "the date that a forecast is for", np.datetime64("NaT", "ns")),
        ]:
            summary[name] = (
                (*summary[like].dims, "day"),
                np.full((*summary[like].shape, longest), fill),
                {"long_name": words},
            )
        names = np.array(["squared return", "realized variance", ""], object)[
            summary["realized"].fillna(2).values.astype(int)
        ]
        summary["target_name"] = (summary["realized"].dims, names, {"long_name": "the forecasts' target"})
        if "target" not in summary.dims:  # The setting gives way to what `auto` came to.
            summary["target"] = summary["target_name"].variable
        for place, source in zip(list(finished_cells(summary, ["model"])), series.values(), strict=True):
            _score(summary, replications, place, source)
        return summary

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        for place in finished_cells(summary) if "absurd" in summary else ():
            if days := summary["absurd"][place].fillna(0).item():
                cell = summary.isel(place)
                yield (
                    f"{cell['market'].item()}: {days:,.0f} forecasts of {cell['model'].item()} are absurdly "
                    "small or large. Its losses include them, and it is left out of the tests."
                )

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        """The table of targets says what `auto` came to."""
        return [*super().hidden_settings(fixed), "target"]

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Table]:
        is_squared = (summary["realized"] == 0).any()
        note = "Where the target is the squared return, QLIKE is target / h + log h, and there is no HAR-RV." * bool(
            is_squared
        )
        return {**self.tables, "targets": replace(self.tables["targets"], note=note)}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        return best_forecasts(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        yield from _draw_loss_differences(summary)


def _score(summary: xr.Dataset, replications: xr.Dataset, place: Indexer, source: Source) -> None:
    """Compare the models of one market on the days that all of them forecast."""
    first, length, realized = (int(summary[name][place]) for name in ("first_day", "window_length", "realized"))
    returns = source.arrays["return"][first:]
    target, days = source.arrays["rv"][first:] if realized else returns**2, {"day": slice(len(returns))}
    summary["target_value"][place | days] = target
    if "date" in source.arrays:
        summary["date"][place | days] = source.arrays["date"][first:].astype("datetime64[ns]")
    for name, flags in {"rv_missing": np.isnan(target), "rv_zero": target == 0, "rv_negative": target < 0}.items():
        summary[name][place] = flags.sum() if realized else np.nan
    present = np.flatnonzero(summary["done"][place].values)
    forecasts = np.full((len(present), len(returns)), np.nan)
    for row, model in enumerate(present):
        cell = replications.isel(place | {"model": model})
        done = cell["status"].values == DONE
        forecasts[row] = np.where(done[:, None], cell["forecast"].values[:, :length], np.nan).ravel()[: len(returns)]
        summary["not_converged"][place | {"model": model}] = np.sum(done & ~cell["converged"].values)
    usable, models = np.isfinite(forecasts) & (forecasts > 0), place | {"model": present}
    summary["unusable"][models] = (~usable).sum(axis=1)
    absurdities = (usable & absurd(forecasts, source.arrays["return"], first)).sum(axis=1)
    summary["absurd"][models] = absurdities
    summary["forecast"][models | days] = forecasts
    losses = qlike(target, forecasts, bool(realized))
    common = usable.all(axis=0) & np.isfinite(losses).all(axis=0)
    summary["days"][place] = common.sum()
    if common.sum() < MIN_DAYS:
        return
    summary["loss"][models | days] = np.where(common, losses, np.nan)
    losses = losses[:, common]
    summary["qlike"][models] = losses.mean(axis=1)
    summary["predictive_loglik"][models] = gaussian_terms(returns[common], forecasts[:, common]).mean(axis=1)
    # One absurd forecast swamps the variance of the losses, and no test could then reject its model.
    present, losses = present[absurdities == 0], losses[absurdities == 0]
    if not len(present):
        return
    summary["mcs_p_value"][place | {"model": present}] = confidence_set_p_values(losses)
    by_name = dict(zip(summary["model"].values[present], losses, strict=True))
    for model, (name, loss) in zip(present, by_name.items(), strict=True):
        if name != "alm" and "alm" in by_name:
            at = place | {"model": model}
            summary["dm"][at], summary["dm_p_value"][at] = diebold_mariano(by_name["alm"] - loss)


def _draw_loss_differences(summary: xr.Dataset) -> Iterator[Plot]:
    if "alm" not in summary["model"].values or not summary["loss"].notnull().any():
        return
    panels = Panels(summary, finished_cells(summary, ["model"]), 2)
    for axes, place in panels:
        cell = summary.isel(place)
        days = cell["date"].values if cell["date"].notnull().any() else cell["day"].values
        for model in cell["model"].values[cell["model"].values != "alm"]:
            difference = (cell["loss"].sel(model="alm") - cell["loss"].sel(model=model)).values
            if (common := np.isfinite(difference)).any():
                axes.plot(days[common], difference[common].cumsum(), linewidth=1, **look_of(model))
        format_date_axis(axes, days)
        reference_line(axes, 0)
    caption = "Cumulative QLIKE loss of ALM-GARCH minus each rival's. Where a curve falls, ALM-GARCH forecasts better."
    yield panels.finish("loss-differences", caption, "date", "cumulative loss difference")
