"""Which figures each experiment has."""

from collections.abc import Callable, Iterator
from functools import partial

import matplotlib

from almsim.report import comparison_plots, model_plots
from almsim.report.simulation_plots import curves, lr_distribution, size_discrepancy, surface, zip_plot
from almsim.report.stored import Stored
from almsim.report.style import STYLE, Plot

Drawing = Callable[[Stored], Iterator[Plot]]


def _over_the_grid(*names: str) -> list[Drawing]:
    return [partial(draw, name=name) for name in names for draw in (curves, surface)]


_TESTS: list[Drawing] = [*_over_the_grid("rejection_rate"), lr_distribution, size_discrepancy]
FIGURES: dict[str, list[Drawing]] = {
    "nullsize": _TESTS,
    "power": _TESTS,
    "bootstrap": [model_plots.cross_market, lr_distribution, size_discrepancy],
    "floor": _over_the_grid("p_value", "rejection_rate"),
    "sizepower": [*_TESTS, zip_plot],
    "warpspeed": _over_the_grid("warp_speed_rate"),
    "calibration": _over_the_grid("boundary_hit_rate"),
    "fit": [model_plots.responses, model_plots.kernel_update, model_plots.volatility],
    "profile": [model_plots.profile],
    "stability": [model_plots.drift],
    "frontier": [model_plots.frontier],
    "insample": [],
    "forecast": [comparison_plots.loss_differences],
    "acf": [comparison_plots.autocorrelation],
}


def figures_of(stored: Stored) -> list[Plot]:
    if not stored.summary["done"].any():
        return []
    own = [name for name in stored.store.manifest.statistics if f"{name}_mcse" in stored.summary]
    with matplotlib.rc_context(STYLE):
        return [plot for draw in FIGURES.get(stored.kind, _over_the_grid(*own)) for plot in draw(stored)]
