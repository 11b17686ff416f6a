"""A verdict's figures: the responses to a rise and a fall, and the bootstrap distributions or a panel's q-values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from almsim._lazy import xr
from almsim.alm.responses import SHOCK_SIZE
from almsim.designs.verdict.result import period_name
from almsim.report.figures import style
from almsim.schema.selection import Indexer, finished, finished_cells

MAX_SERIES = 60


def _plot_responses(summary: xr.Dataset, series: list[Indexer]) -> style.Plot:
    panels = style.Panels(summary, series, height=2.1, sharex=True)
    for axes, indexer in panels:
        tests = summary.isel(indexer)
        # The level test and the memory test each draw bands of their own. Either will do.
        has_curves = tests["response_lower"].count(["shock", "lag"]) + tests["response"].count(["shock", "lag"])
        cell = tests.isel(test=int(np.argmax(has_curves.values)))
        for index, shock in enumerate(cell["shock"].values):
            value, low, high = (100 * cell[f"response{end}"][index] for end in ("", "_lower", "_upper"))
            line = style.line_style(index)
            axes.fill_between(cell["lag"], low, high, color=line["color"], alpha=0.2, linewidth=0)
            axes.plot(cell["lag"], value, label=f"after a {shock}", **line)
        axes.set_ylim(bottom=0)
    caption = (
        f"How much a rise or a fall of {SHOCK_SIZE:g} conditional standard deviations adds to the later variance, "
        "as a percentage of the variance at the time of the shock. The lines are medians over the sample."
    )
    if summary["response_lower"].count():
        caption += f" The bands are pointwise {1 - summary.attrs['level']:.0%} bootstrap intervals."
    return panels.finish(
        "responses", caption, f"{period_name(summary)}s after the shock", "addition to the variance (%)"
    )


def _plot_bootstrap(summary: xr.Dataset, replications: xr.Dataset) -> style.Plot:
    panels = style.Panels(summary, finished_cells(summary), height=1.9)
    for axes, indexer in panels:
        draws = finished(replications, "lr_robust", indexer)
        observed = summary["lr_robust_observed"][indexer].item()
        right = max(1.1 * np.quantile(draws, 0.995), min(1.1 * observed, 30), 1)
        axes.hist(
            np.minimum(draws, right), 30, range=(0, right), color=style.BLUE, label="samples from the fitted null"
        )
        axes.axvline(min(observed, right), color=style.RED, linestyle="-", label="the series")
        remark = " (off scale)" if observed > right else ""
        axes.set_title(f"{axes.get_title()}\nobserved {observed:.1f}{remark}")
    caption = "The series' likelihood-ratio statistic beside its bootstrap distribution."
    return panels.finish("bootstrap", caption, "statistic", "samples")


def _plot_q_values(summary: xr.Dataset, series: list[Indexer]) -> style.Plot:
    shown = series[:MAX_SERIES]
    rows = np.arange(len(shown))
    figure = style.new_figure(6.0, 1.3 + 0.19 * len(shown))
    axes = figure.subplots()
    for index, test in enumerate(summary["test"].values):
        values = [summary["q_value"][indexer | {"test": index}].item() for indexer in shown]
        shifted = rows + 0.2 * (index - 1)
        axes.plot(values, shifted, style.MARKERS[index], color=style.COLOURS[index], label=f"{test} test")
    axes.axvline(summary.attrs["level"], color=style.GREY, linewidth=0.7, linestyle=":")
    axes.set_yticks(rows, [style.panel_title(summary, indexer, 45) for indexer in shown])
    axes.set(xlabel="q-value", ylim=(len(shown) - 0.5, -0.5))
    style.log_scale(axes, "x")
    style.add_legend(figure)
    remark = f" The first {MAX_SERIES} series are shown." if len(series) > MAX_SERIES else ""
    caption = f"The adjusted p-values. Left of the dotted line there is evidence.{remark}"
    return style.captioned("q-values", caption, figure)


def plot_verdict(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[style.Plot]:
    tested = [indexer for indexer in finished_cells(summary, ["test"]) if summary["q_value"][indexer].count()]
    if tested and "response" in summary:
        yield _plot_responses(summary, tested)
    if len(tested) == summary.sizes["market"] == 1:
        yield _plot_bootstrap(summary, replications)
    elif tested:
        yield _plot_q_values(summary, tested)
