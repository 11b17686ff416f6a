"""Any statistic over the grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.report.style import (
    COLOURS,
    MARKERS,
    Panels,
    Plot,
    few_ticks,
    rule,
    title_of,
)
from almsim.schema.labels import label_text
from almsim.schema.selection import Place, positions

if TYPE_CHECKING:
    import xarray as xr


def _swept(summary: xr.Dataset, name: str) -> list[str]:
    """The numeric axes with several values, the longest first."""
    dims = [str(dim) for dim in summary["done"].dims if dim in summary[name].dims]
    return sorted(
        (dim for dim in dims if summary[dim].dtype.kind in "if" and summary[dim].count() > 1),
        key=lambda dim: -summary.sizes[dim],
    )


def _with_values(summary: xr.Dataset, name: str, dims: list[str]) -> list[Place]:
    return [place for place in positions(summary, dims) if summary[name].isel(place).notnull().any()]


def _reach(part: xr.Dataset, name: str, is_rate: bool) -> np.ndarray:
    """Of the 95% interval, below and above. A rate's stays within 0 and 1."""
    values, reach = part[name].values, 1.96 * part[f"{name}_mcse"].values
    if is_rate:
        return np.array([np.minimum(reach, values), np.minimum(reach, 1 - values)])
    return np.array([reach, reach])


def curves(summary: xr.Dataset, name: str, against_level: bool, is_rate: bool) -> Iterator[Plot]:
    """A statistic along the longest numeric axis; or by label, if none is swept."""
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
            errors, has = _reach(part, name, is_rate), part[name].notnull().values
            style: dict[str, Any] = {
                "marker": MARKERS[number],
                "label": title_of(summary, line) or None,
                "elinewidth": 0.8,
            }
            if not numeric:
                style["linestyle"] = "none"
            axes.errorbar(x[has], part[name].values[has], errors[:, has], **style)
        if numeric:
            few_ticks(axes)
        else:
            labels = [
                title_of(summary, {along: at}, 20).removeprefix(f"{along}=") for at in range(summary.sizes[along])
            ]
            axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        if against_level:
            rule(axes, summary.attrs["level"])
    words = summary[name].attrs["long_name"]
    yield panels.finish(
        name.replace("_", "-"), f"{words[0].upper()}{words[1:]}, with 95% Monte Carlo intervals.", along, words
    )


def surface(summary: xr.Dataset, name: str) -> Iterator[Plot]:
    if len(numeric := _swept(summary, name)) < 2 or not summary[name].notnull().any():
        return
    (x, y), summary = numeric[:2], summary.sortby(numeric[:2])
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


def over_the_grid(summary: xr.Dataset, name: str, against_level: bool = False, is_rate: bool = True) -> Iterator[Plot]:
    """`against_level` draws a rule at the nominal level."""
    yield from curves(summary, name, against_level, is_rate)
    yield from surface(summary, name)
