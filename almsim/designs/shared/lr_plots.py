"""Figures of a simulated likelihood-ratio test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from almsim.alm.params import DEGREES_OF_FREEDOM
from almsim.designs.shared.lr_fields import NULL_OF_CHANNELS
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.style import BLUE, GREY, MAX_PANELS, RED, Panels, Plot, log_scale, reference_line
from almsim.schema.rules import holds, names_in
from almsim.schema.selection import Indexer, finished, finished_cells

if TYPE_CHECKING:
    import xarray as xr


def side_by_side(summary: xr.Dataset, names: Mapping[str, str]) -> Iterator[Plot]:
    """Rejection rates, by the words for each, in common panels. The figures take the name of the first."""
    import xarray as xr

    present = {name: words for name, words in names.items() if name in summary and summary[name].count()}
    first, methods = next(iter(names)), xr.DataArray(list(present.values()), dims="method", name="method")
    stacked = {
        first + suffix: xr.concat([summary[name + suffix] for name in present], methods).transpose(..., "method")
        for suffix in ("", "_mcse")
        if len(present) > 1
    }
    for variable in stacked.values():
        variable.attrs = {"long_name": "rejection rate"}
    yield from plot_over_grid(summary.assign(stacked), first, against_level=True)


def rejection_rates(summary: xr.Dataset) -> Iterator[Plot]:
    """With the robust test's, unless the innovations are Gaussian, under which the two agree."""
    has_tails = (summary["innovations"] != "gaussian").any()
    robust = {"rejection_rate_robust": "robust"} if has_tails else {}
    yield from side_by_side(summary, {"rejection_rate": "chi-squared", **robust})


def _test_places(summary: xr.Dataset) -> list[Indexer]:
    places = finished_cells(summary)
    if "test" in summary["done"].dims:
        return sorted(places, key=lambda place: [at for dim, at in place.items() if dim != "test"])
    return [place | {"test": at} for place in places for at in range(summary.sizes["test"])]


def _null_holds(summary: xr.Dataset, place: Indexer) -> bool:
    if "delta" not in summary.coords:
        return True
    cell = summary.isel(place)
    return holds(NULL_OF_CHANNELS, {name: cell[name].item() for name in names_in(NULL_OF_CHANNELS)})


def null_distribution(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[Plot]:
    """Up to two figures' worth of panels of each kind, which is the paper's bootstrap grid."""
    everywhere = _test_places(summary)
    under_null = [place for place in everywhere if _null_holds(summary, place)]
    for draw, places in ((_lr_distribution, everywhere), (_size_discrepancy, under_null)):
        if places:
            yield draw(summary, replications, places[:MAX_PANELS])
        if places[MAX_PANELS:]:
            name, figure = draw(summary, replications, places[MAX_PANELS:])
            yield Plot(f"{name}-2", figure)


def _lr_distribution(summary: xr.Dataset, replications: xr.Dataset, places: list[Indexer]) -> Plot:
    from scipy.special import gammaincc

    panels = Panels(summary, places, height=1.55)
    for axes, place in panels:
        draws, cell = np.sort(finished(replications, "lr", place)), summary.isel(place)
        right = max(float(np.quantile(draws, 0.999)), 10.0)
        grid = np.linspace(0, right, 200)
        tail = 1 - np.searchsorted(draws, grid) / len(draws)
        axes.plot(grid, np.where(tail > 0, tail, np.nan), color=BLUE, linestyle="-", label="simulated")
        reference = gammaincc(DEGREES_OF_FREEDOM[cell["test"].item()] / 2, grid / 2)
        axes.plot(grid, reference, color=GREY, linestyle="--", label="chi-squared")
        if "lr_observed" in cell:
            observed = cell["lr_observed"].item()
            axes.axvline(min(observed, right), color=RED, linestyle="-" if observed <= right else ":", label="observed")
            axes.set_title(f"{axes.get_title()}\nobserved {observed:.2f}" + " (off scale)" * (observed > right), y=1)
        axes.set_ylim(max(min(0.5 / len(draws), 0.02), 1e-4), 1.3)
        log_scale(axes, "y")
    caption = "The upper tail of the simulated likelihood-ratio statistic, against its chi-squared reference."
    return panels.finish("lr-distribution", caption, "likelihood-ratio statistic", "probability of a larger value")


def _size_discrepancy(summary: xr.Dataset, replications: xr.Dataset, places: list[Indexer]) -> Plot:
    panels, nominal = Panels(summary, places, height=1.45, sharey=True), np.linspace(0, 0.25, 101)
    for axes, place in panels:
        p_values = np.sort(finished(replications, "p_value_chi2", place))
        band = 1.96 * np.sqrt(nominal * (1 - nominal) / len(p_values))
        axes.fill_between(
            nominal, np.maximum(-band, -nominal), band, color="#dddddd", label="95% Monte Carlo band of an exact test"
        )
        axes.plot(
            nominal,
            np.searchsorted(p_values, nominal, "right") / len(p_values) - nominal,
            color=BLUE,
            label="chi-squared test",
        )
        reference_line(axes, 0)
    caption = "Size discrepancy where the null holds. Above the band, the test rejects too often."
    return panels.finish("size-discrepancy", caption, "nominal level", "rejection rate minus nominal level")
