"""A verdict's figure: the bootstrap distributions for one series, or the q-values for several."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from almsim.report.figures import style
from almsim.schema.selection import Indexer, finished, finished_cells

MAX_SERIES = 60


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
    caption = "The series' robust statistic beside its bootstrap distribution."
    return panels.finish("bootstrap", caption, "robust LR", "samples")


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
    if len(tested) == summary.sizes["market"] == 1:
        yield _plot_bootstrap(summary, replications)
    elif tested:
        yield _plot_q_values(summary, tested)
