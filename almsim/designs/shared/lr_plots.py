"""Figures of a simulated likelihood-ratio test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import scipy

from almsim._lazy import xr
from almsim.alm.params import DEGREES_OF_FREEDOM
from almsim.designs.shared.lr_fields import NULL_IS_TRUE
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.style import BLUE, GREY, MAX_PANELS, RED, Panels, Plot, log_scale, reference_line
from almsim.schema.rules import holds, names_in
from almsim.schema.selection import Indexer, finished, finished_cells


def plot_rates_together(summary: xr.Dataset, legend: Mapping[str, str]) -> Iterator[Plot]:
    """Plot several rejection rates in the same panels. `legend` has each one's label, and the first names the plots."""
    names = [name for name in legend if name in summary and summary[name].count()]
    first = next(iter(legend))
    if len(names) > 1:
        methods = xr.DataArray([legend[name] for name in names], dims="method", name="method")
        for suffix in ("", "_mcse"):
            stacked = xr.concat([summary[name + suffix] for name in names], methods).transpose(..., "method")
            summary = summary.assign({first + suffix: stacked.drop_attrs().assign_attrs(long_name="rejection rate")})
    yield from plot_over_grid(summary, first, against_level=True)


def plot_rejection_rates(summary: xr.Dataset) -> Iterator[Plot]:
    """Plot the chi-squared test's rejection rate, and the robust test's unless Gaussian innovations make them agree."""
    robust = {"rejection_rate_robust": "robust"} if (summary["innovations"] != "gaussian").any() else {}
    return plot_rates_together(summary, {"rejection_rate": "chi-squared", **robust})


def _each_test(summary: xr.Dataset) -> list[Indexer]:
    """Return an indexer for each test of each finished cell, with the tests of one design next to each other."""
    cells = finished_cells(summary)
    if "test" in summary["done"].dims:
        return sorted(cells, key=lambda indexer: [index for dim, index in indexer.items() if dim != "test"])
    return [indexer | {"test": index} for indexer in cells for index in range(summary.sizes["test"])]


def _null_is_true(summary: xr.Dataset, indexer: Indexer) -> bool:
    if "delta" not in summary.coords:  # The design simulates from a fitted null.
        return True
    cell = summary.isel(indexer)
    return holds(NULL_IS_TRUE, {name: cell[name].item() for name in names_in(NULL_IS_TRUE)})


def plot_lr_distributions(summary: xr.Dataset, replications: xr.Dataset) -> Iterator[Plot]:
    """Plot each test's simulated distribution, and its size discrepancy where the null is true.

    Each kind takes up to two figures, which is enough for the paper's grid of bootstraps.
    """
    tests = _each_test(summary)
    under_null = [indexer for indexer in tests if _null_is_true(summary, indexer)]
    for plot, indexers in ((_plot_upper_tails, tests), (_plot_size_discrepancy, under_null)):
        if indexers:
            yield plot(summary, replications, indexers[:MAX_PANELS])
        if len(indexers) > MAX_PANELS:
            name, figure = plot(summary, replications, indexers[MAX_PANELS:])
            yield Plot(f"{name}-2", figure)


def _plot_upper_tails(summary: xr.Dataset, replications: xr.Dataset, indexers: list[Indexer]) -> Plot:
    panels = Panels(summary, indexers, height=1.55)
    for axes, indexer in panels:
        cell = summary.isel(indexer)
        draws = np.sort(finished(replications, "lr", indexer))
        right = max(float(np.quantile(draws, 0.999)), 10.0)
        grid = np.linspace(0, right, 200)
        tail = 1 - np.searchsorted(draws, grid) / len(draws)
        axes.plot(grid, np.where(tail > 0, tail, np.nan), color=BLUE, linestyle="-", label="simulated")
        reference = scipy.special.chdtrc(DEGREES_OF_FREEDOM[cell["test"].item()], grid)
        axes.plot(grid, reference, color=GREY, linestyle="--", label="chi-squared")
        if "lr_observed" in cell:
            observed = cell["lr_observed"].item()
            axes.axvline(min(observed, right), color=RED, linestyle=":" if observed > right else "-", label="observed")
            remark = " (off scale)" if observed > right else ""
            axes.set_title(f"{axes.get_title()}\nobserved {observed:.2f}{remark}", y=1)
        axes.set_ylim(max(min(0.5 / len(draws), 0.02), 1e-4), 1.3)
        log_scale(axes, "y")
    caption = "The upper tail of the simulated likelihood-ratio statistic, against its chi-squared reference."
    return panels.finish("lr-distribution", caption, "likelihood-ratio statistic", "probability of a larger value")


def _plot_size_discrepancy(summary: xr.Dataset, replications: xr.Dataset, indexers: list[Indexer]) -> Plot:
    panels = Panels(summary, indexers, height=1.45, sharey=True)
    nominal = np.linspace(0, 0.25, 101)
    for axes, indexer in panels:
        p_values = np.sort(finished(replications, "p_value_chi2", indexer))
        upper = 1.96 * np.sqrt(nominal * (1 - nominal) / len(p_values))
        lower = np.maximum(-upper, -nominal)
        axes.fill_between(nominal, lower, upper, color="#dddddd", label="95% Monte Carlo band of an exact test")
        rejection_rate = np.searchsorted(p_values, nominal, "right") / len(p_values)
        axes.plot(nominal, rejection_rate - nominal, color=BLUE, label="chi-squared test")
        reference_line(axes, 0)
    caption = "Size discrepancy where the null holds. Above the band, the test rejects too often."
    return panels.finish("size-discrepancy", caption, "nominal level", "rejection rate minus nominal level")
