"""The figures of a Monte Carlo study."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator
from scipy.special import gammaincc

from almsim.model.params import DEGREES_OF_FREEDOM
from almsim.report.stored import Stored
from almsim.report.style import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    MOST_PANELS,
    RED,
    Panels,
    Place,
    Plot,
    finished_places,
    log_scale,
    positions,
    rule,
    title_of,
)
from almsim.report.tables import label_text
from almsim.study.selection import finished


def _test_places(summary: xr.Dataset) -> list[Place]:
    places = finished_places(summary)
    if "test" in summary["done"].dims:
        return sorted(places, key=lambda place: [at for dim, at in place.items() if dim != "test"])
    return [place | {"test": at} for place in places for at in range(summary.sizes["test"])]


def _null_holds(summary: xr.Dataset, place: Place) -> bool:
    if "delta" not in summary.coords:
        return True
    cell = summary.isel(place)
    level, memory = cell["delta"].item() == 0, cell["ratio"].item() == 1
    return bool({"level": level, "memory": memory, "joint": level and memory}[cell["test"].item()])


def _paged(draw: Callable[[Stored, list[Place]], Plot], stored: Stored, places: list[Place]) -> Iterator[Plot]:
    """Two figures' worth of panels, which is the paper's bootstrap grid."""
    if places:
        yield draw(stored, places[:MOST_PANELS])
    if places[MOST_PANELS:]:
        second = draw(stored, places[MOST_PANELS:])
        yield replace(second, name=f"{second.name}-2")


def lr_distribution(stored: Stored) -> Iterator[Plot]:
    return _paged(_lr_distribution, stored, _test_places(stored.summary))


def size_discrepancy(stored: Stored) -> Iterator[Plot]:
    return _paged(
        _size_discrepancy, stored, [at for at in _test_places(stored.summary) if _null_holds(stored.summary, at)]
    )


def _lr_distribution(stored: Stored, places: list[Place]) -> Plot:
    summary, replications = stored.summary, stored.replications()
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
            axes.set_title(f"{axes.get_title()}\nobserved {observed:.2f}" + " (off scale)" * (observed > right))
        axes.set_ylim(max(min(0.5 / len(draws), 0.02), 1e-4), 1.3)
        log_scale(axes, "y")
    caption = "The upper tail of the simulated likelihood-ratio statistic, against its chi-squared reference."
    return panels.finish("lr-distribution", caption, "likelihood-ratio statistic", "probability of a larger value")


def _size_discrepancy(stored: Stored, places: list[Place]) -> Plot:
    summary, replications = stored.summary, stored.replications()
    panels, nominal = Panels(summary, places, height=1.45, sharey=True), np.linspace(0, 0.25, 101)
    for axes, place in panels:
        p_values = np.sort(finished(replications, "p_value_chi2", place))
        band = 1.96 * np.sqrt(nominal * (1 - nominal) / len(p_values))
        axes.fill_between(nominal, -band, band, color="#dddddd", label="95% Monte Carlo band of an exact test")
        axes.plot(
            nominal,
            np.searchsorted(p_values, nominal, "right") / len(p_values) - nominal,
            color=BLUE,
            label="chi-squared test",
        )
        rule(axes, 0)
    caption = "Size discrepancy where the null holds. Above the band, the test rejects too often."
    return panels.finish("size-discrepancy", caption, "nominal level", "rejection rate minus nominal level")


def _swept(summary: xr.Dataset, name: str) -> list[str]:
    """The numeric axes with several values, the longest first."""
    dims = [str(dim) for dim in summary["done"].dims if dim in summary[name].dims]
    return sorted(
        (dim for dim in dims if summary[dim].dtype.kind in "if" and summary[dim].count() > 1),
        key=lambda dim: -summary.sizes[dim],
    )


def _with_values(summary: xr.Dataset, name: str, dims: list[str]) -> list[Place]:
    return [place for place in positions(summary, dims) if summary[name].isel(place).notnull().any()]


def curves(stored: Stored, name: str) -> Iterator[Plot]:
    """A statistic along the longest numeric axis; or by label, if none is swept."""
    summary = stored.summary
    dims = [str(dim) for dim in summary[name].dims if summary.sizes[dim] > 1]
    if not dims or not summary[name].notnull().any():
        return
    numeric = _swept(summary, name)
    along = numeric[0] if numeric else dims[0]
    summary = summary.sortby(along) if numeric else summary
    rest = [str(dim) for dim in summary[name].dims if dim != along]
    few = [dim for dim in rest if 1 < summary.sizes[dim] <= len(COLOURS)]
    lines = ["test"] if "test" in few else few[-1:]
    panels = Panels(
        summary,
        _with_values(summary, name, [dim for dim in rest if dim not in lines]),
        3 if numeric else 2,
        sharey=True,
    )
    for axes, place in panels:
        series = positions(summary, lines)
        for number, line in enumerate(series):
            part = summary.isel(place | line)
            x = (
                part[along].values
                if numeric
                else np.arange(part.sizes[along]) + 0.12 * (number - (len(series) - 1) / 2)
            )
            errors, has = 1.96 * part[f"{name}_mcse"].values, part[name].notnull().values
            style: dict[str, Any] = {
                "marker": MARKERS[number],
                "label": title_of(summary, line) or None,
                "elinewidth": 0.8,
            }
            if not numeric:
                style["linestyle"] = "none"
            axes.errorbar(x[has], part[name].values[has], errors[has], **style)
        if numeric:
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        else:
            labels = [
                title_of(summary, {along: at}, 20).removeprefix(f"{along}=") for at in range(summary.sizes[along])
            ]
            axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        if "rejection" in name or name.endswith(("speed_rate", "p_value")):
            rule(axes, summary.attrs["level"])
    words = summary[name].attrs["long_name"]
    yield panels.finish(
        name.replace("_", "-"), f"{words[0].upper()}{words[1:]}, with 95% Monte Carlo intervals.", along, words
    )


def surface(stored: Stored, name: str) -> Iterator[Plot]:
    if len(numeric := _swept(stored.summary, name)) < 2 or not stored.summary[name].notnull().any():
        return
    (x, y), summary = numeric[:2], stored.summary.sortby(numeric[:2])
    panels = Panels(summary, _with_values(summary, name, [str(dim) for dim in summary[name].dims if dim not in (x, y)]))
    low, high = min(summary[name].min().item(), 0), summary[name].max().item()
    for axes, place in panels:
        values = summary[name].isel(place).transpose(y, x).values
        image = axes.imshow(values, origin="lower", aspect="auto", vmin=low, vmax=high)
        for dim, set_ticks in ((x, axes.set_xticks), (y, axes.set_yticks)):
            ticks = range(0, summary.sizes[dim], -(-summary.sizes[dim] // 5))
            set_ticks(ticks, [label_text(summary[dim].values.tolist()[at]) for at in ticks])
        for (row, column), value in np.ndenumerate(values) if max(values.shape) <= 5 else ():
            colour = "white" if value < (low + high) / 2 else "black"
            axes.text(
                column, row, "" if np.isnan(value) else f"{value:.2f}", ha="center", va="center", color=colour, size=7
            )
    panels.figure.colorbar(image, ax=[axes for axes in panels.figure.axes if axes.get_visible()], shrink=0.8)
    words = summary[name].attrs["long_name"]
    yield panels.finish(
        f"{name.replace('_', '-')}-surface",
        f"{words[0].upper()}{words[1:]}, over {x} and {y}. Blank cells have no value.",
        x,
        y,
    )


def zip_plot(stored: Stored) -> Iterator[Plot]:
    summary, replications = stored.summary, stored.replications()
    shown = [at for at, name in enumerate(summary["parameter"].values) if name in ("xi_pos", "rho_neg", "delta")]
    if not shown:
        return
    level = summary.attrs["level"]
    panels = Panels(
        summary, [place | {"parameter": at} for place in finished_places(summary) for at in shown], sharey=True
    )
    for axes, place in panels:
        errors = finished(replications, "estimate", place) - summary["true_params"].isel(place).item()
        reach = NormalDist().inv_cdf(1 - level / 2) * finished(replications, "standard_error", place)
        errors, reach = errors[reach > 0], reach[reach > 0]
        if not len(errors):
            continue
        order = np.argsort(np.abs(errors) / reach)[:: max(1, len(errors) // 1000)]
        errors, reach, centile = errors[order], reach[order], np.linspace(0, 100, len(order))
        for covers, colour, label in ((True, COLOURS[5], "covers the truth"), (False, RED, "misses it")):
            which = (np.abs(errors) <= reach) == covers
            axes.hlines(
                centile[which], (errors - reach)[which], (errors + reach)[which], colour, linewidth=0.5, label=label
            )
        edge = 1.3 * np.quantile(np.abs(errors) + reach, 0.9)
        axes.set_xlim(-edge, edge)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.axvline(0, color="black", linewidth=0.7)
        rule(axes, 100 * (1 - level))
    caption = (
        "Zip plot: each replication's sandwich interval, ranked by its z-score. "
        "At nominal coverage the colour changes at the dotted line."
    )
    yield panels.finish("zip", caption, "interval minus the true value", "centile of |z|")
