"""One-step variance forecasts out of sample, by ALM-GARCH and its rivals.

A cell is a market and a model. Its replications are the refit windows, so nothing here is simulated.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from almsim.checks import check_choice, check_count, check_number
from almsim.data.series.checks import MIN_FIT_LENGTH
from almsim.designs.forecast.scoring import MIN_DAYS, add_scores
from almsim.designs.shared.base import Design, Labels, cell_options, cell_warnings
from almsim.designs.shared.corrections import MODEL_CORRECTIONS
from almsim.designs.shared.names import coefficient_labels, model_line
from almsim.designs.shared.rankings import describe_best_forecasts
from almsim.errors import InputError
from almsim.evaluation.windows import Windows
from almsim.models.alm import ALM
from almsim.models.base import FitSettings
from almsim.models.registry import all_models, find_model
from almsim.report.figures.style import Panels, Plot, format_date_axis, reference_line
from almsim.schema.fields import Field, Source, Sources
from almsim.schema.labels import Label
from almsim.schema.selection import finished_cells
from almsim.schema.tables import COUNT, P_VALUE, RATE, STATISTIC, Table
from almsim.study.experiment import Cell

# If both have the same units, the mean realized variance over the mean squared return lies well inside this range,
# whatever overnight moves and noise there are.
SAME_UNITS = (0.1, 8.0)
_NEED_RV = " or ".join(model.label for model in all_models().values() if model.uses_realized_variance)


def _targets_realized_variance(market: str, source: Source, target: str) -> bool:
    """Decide whether forecasts are scored against the realized variance, and check it if so."""
    check_choice("design.target", target, ("auto", "rv", "squared"))
    if target == "rv" and "rv" not in source.arrays:
        raise InputError(f"design.target=rv, but {market} has no realized variance. See data.rv_column.")
    if target == "squared" or "rv" not in source.arrays:
        return False
    usable = source.arrays["rv"] > 0
    if not usable.any():
        raise InputError(f"{market} has no positive realized variance. Set design.target=squared.")
    ratio = source.arrays["rv"][usable].mean() / np.mean(source.arrays["return"][usable] ** 2)
    if not SAME_UNITS[0] < ratio < SAME_UNITS[1]:
        raise InputError(
            f"The realized variance of {market} averages {ratio:.3g} times its squared return, so it is in other units "
            "(percent, annualised, or a volatility). Set data.rv_scale, or design.target=squared."
        )
    return True


def _plan_windows(cell: Cell, total: int) -> Windows:
    """Check the settings that divide a series of `total` days, and return its windows."""
    first = int(total * (1 - check_number("design.holdout", cell["holdout"], 0, 1)) + 1e-9)
    if first < MIN_FIT_LENGTH or total - first < MIN_DAYS:
        raise InputError(
            f"design.holdout={cell['holdout']} leaves {cell['market']} {first} returns to fit and {total - first} to "
            f"forecast; at least {MIN_FIT_LENGTH} and {MIN_DAYS} are needed."
        )
    span = None if cell["window"] is None else check_count("design.window", cell["window"], MIN_FIT_LENGTH)
    cell_options(cell).check_length(min(first, span or first), f"The first fit of {cell['market']}")
    return Windows(total, first, min(check_count("design.refit", cell["refit"], 1), total - first), span)


class Forecast(Design):
    """The replications store the forecasts. `scoring.py` compares them when the summary is made."""

    corrections = MODEL_CORRECTIONS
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
                "mcs_p_value": ("MCS p", P_VALUE),
                "not_converged": ("not converged", COUNT),
                "absurd": ("absurd", COUNT),
            },
            note="A negative DM favours ALM-GARCH. "
            "A model with MCS p above {level} is in the {confidence} confidence set.",
        ),
        "targets": Table(
            "Targets and dates",
            {
                "target_name": ("target", ""),
                "days": ("common dates", COUNT),
                **{f"rv_{fault}": (f"rv {fault}", COUNT) for fault in ("missing", "zero", "negative")},
            },
        ),
    }

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Add ALM-GARCH if it is missing, since every comparison is against it."""
        return design if ALM.name in design["model"] else design | {"model": [ALM.name, *design["model"]]}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        market = cell["market"]
        model = find_model(cell["model"], lambda model: model.can_forecast)
        is_realized = _targets_realized_variance(market, sources[market], cell["target"])
        series = sources[market].arrays["return"]
        windows = _plan_windows(cell, len(series))
        rv = sources[market].arrays["rv"] if is_realized else None
        no_rv = f"{market}: the target is the squared return, not realized variance; {_NEED_RV} is left out."
        return {
            "options": cell_options(cell),
            "windows": windows,
            "series": rv if model.uses_realized_variance else series,
            "first_day": windows.first,
            "window_length": windows.refit,
            "realized": is_realized,
            "note": [*cell_warnings(cell, sources), "" if is_realized else no_rv],
        }

    def count(self, cell: Cell, requested: int) -> int:
        return 0 if cell["series"] is None else int(cell["windows"].count)

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        coefficients = coefficient_labels([cell["model"] for cell in cells], at_least=6)
        return {"step": range(max(cell["window_length"] for cell in cells)), "coefficient": coefficients}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        model = all_models()[cell["model"]]
        settings = FitSettings(cell["options"], rng)
        forecasts, fitted = cell["windows"].forecast(cell["replication"], model, cell["series"], settings)
        return {"forecast": forecasts, "converged": fitted.converged, "coefficients": fitted.parameters}

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        return add_scores(summary, replications, sources)

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        for indexer in finished_cells(summary):
            cell = summary.isel(indexer)
            if "absurd" in cell and cell["absurd"] > 0:
                yield (
                    f"{cell['market'].item()}: {cell['absurd'].item():,.0f} forecasts of {cell['model'].item()} are "
                    "absurdly small or large. Its losses include them, and it is left out of the tests."
                )

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        """Hide the setting `target` too. It may be `auto`, and the table of targets says what was used."""
        return [*super().hidden_settings(fixed), "target"]

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Table]:
        note = f"Where the target is the squared return, QLIKE is target / h + log h, and there is no {_NEED_RV}."
        has_squared = (summary["realized"] == 0).any()
        return {**self.tables, "targets": replace(self.tables["targets"], note=note if has_squared else "")}

    def findings(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_best_forecasts(summary)

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Iterator[Plot]:
        if ALM.name not in summary["model"].values or not summary["loss"].count():
            return
        panels = Panels(summary, finished_cells(summary, ["model"]), columns=2)
        for axes, indexer in panels:
            series = summary.isel(indexer)
            days = series["date" if series["date"].count() else "day"].values
            for name in series["model"].values:
                difference = (series["loss"].sel(model=ALM.name) - series["loss"].sel(model=name)).values
                common = np.isfinite(difference)
                if name != ALM.name and common.any():
                    axes.plot(days[common], difference[common].cumsum(), linewidth=1, **model_line(name))
            format_date_axis(axes, days)
            reference_line(axes, 0)
        caption = "Cumulative QLIKE loss of ALM-GARCH minus each rival's. Where a curve falls, ALM-GARCH does better."
        yield panels.finish("loss-differences", caption, "date", "cumulative loss difference")
