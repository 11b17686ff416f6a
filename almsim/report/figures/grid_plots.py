"""Any statistic over the grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.report.figures.nested_loops import nested_loops
from almsim.report.figures.style import (
    MARKERS,
    Panels,
    Plot,
    limit_ticks,
    line_dimension,
    line_style,
    panel_title,
    reference_line,
    variable_words,
)
from almsim.report.narrative.phrases import capitalised, without_twins
from almsim.report.render.printable import printable
from almsim.report.view import label_words, view_of
from almsim.schema.labels import label_text
from almsim.schema.selection import Indexer, positions

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# A heat map with a smaller share of its cells shows less than the curves do.
FILLED = 0.9


def _swept(summary: xr.Dataset, name: str) -> list[str]:
    """The numeric axes with several values, the longest first."""
    dims = [str(dim) for dim in summary["done"].dims if dim in summary[name].dims]
    return sorted(
        (dim for dim in dims if summary[dim].dtype.kind in "if" and summary[dim].count() > 1),
        key=lambda dim: -summary.sizes[dim],
    )


def _with_values(summary: xr.Dataset, name: str, dims: list[str]) -> list[Indexer]:
    return [place for place in positions(summary, dims) if summary[name].isel(place).notnull().any()]


def _reach(part: xr.Dataset, name: str, is_rate: bool) -> np.ndarray:
    """Of the 95% interval, below and above. A rate's stays within 0 and 1."""
    values, reach = part[name].values, 1.96 * part[f"{name}_mcse"].values
    if is_rate:
        return np.array([np.minimum(reach, values), np.minimum(reach, 1 - values)])
    return np.array([reach, reach])


def _draw_series(axes: Axes, part: xr.Dataset, name: str, x: np.ndarray, is_rate: bool, **style: Any) -> None:
    errors, has = _reach(part, name, is_rate), part[name].notnull().values
    if has.any():
        axes.errorbar(x[has], part[name].values[has], errors[:, has], elinewidth=0.8, **style)


def _x_dimension(summary: xr.Dataset, name: str) -> str | None:
    """The user's choice; or the longest numeric axis; or else one of labels, leaving the methods for the lines."""
    view, dims = view_of(summary), [str(dim) for dim in summary[name].dims if summary.sizes[dim] > 1]
    if view.x in summary[name].dims:
        return view.x
    others = [dim for dim in dims if dim not in ("method", "test", "parameter")]
    return next((dim for dim in (*_swept(summary, name), *others, *dims) if dim != view.lines or dims == [dim]), None)


def curves(summary: xr.Dataset, name: str, against_level: bool, is_rate: bool) -> Iterator[Plot]:
    if (along := _x_dimension(summary, name)) is None or not summary[name].notnull().any():
        return
    is_numeric = summary[along].dtype.kind in "if" and bool(summary[along].notnull().all())
    summary = summary.sortby(along) if is_numeric else summary
    summary = summary.assign({name: without_twins(summary, name).assign_attrs(summary[name].attrs)})
    rest = [str(dim) for dim in summary[name].dims if dim != along]
    lines = line_dimension(summary, rest)
    places = _with_values(summary, name, [dim for dim in rest if dim not in lines])
    panels = Panels(summary, places, 3 if is_numeric else 2, sharey="parameter" not in rest, sharex=is_numeric)
    series, ticks = positions(summary, lines), np.arange(summary.sizes[along])
    for axes, place in panels:
        for number, line in enumerate(series):
            x = summary[along].values if is_numeric else ticks + 0.12 * (number - (len(series) - 1) / 2)
            style = line_style(number) | ({} if is_numeric else {"linestyle": "none"})
            label, marker = panel_title(summary, line) or None, MARKERS[number % len(MARKERS)]
            _draw_series(axes, summary.isel(place | line), name, x, is_rate, marker=marker, label=label, **style)
        if is_numeric:
            limit_ticks(axes)
        else:
            labels = [label_words(summary, along, label) for label in summary[along].values.tolist()]
            axes.set_xticks(ticks, [printable(label)[:24] for label in labels], rotation=30, ha="right")
            axes.set_xlim(-0.5, len(ticks) - 0.5)
        if against_level:
            reference_line(axes, summary.attrs["level"])
    words = variable_words(summary, name)
    yield panels.finish(name.replace("_", "-"), f"{capitalised(words)}, with 95% Monte Carlo intervals.", along, words)


def surface(summary: xr.Dataset, name: str) -> Iterator[Plot]:
    numeric = _swept(summary, name)
    if len(numeric) < 2 or not summary[name].notnull().any():
        return
    (x, y), summary = numeric[:2], summary.sortby(numeric[:2])
    panels = Panels(summary, _with_values(summary, name, [str(dim) for dim in summary[name].dims if dim not in (x, y)]))
    if any(summary[name].isel(place).notnull().mean() < FILLED for _, place in panels):
        return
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
    words = variable_words(summary, name)
    yield panels.finish(
        f"{name.replace('_', '-')}-surface",
        f"{capitalised(words)}, over {x} and {y}.",
        x,
        y,
    )


def plot_over_grid(summary: xr.Dataset, name: str, against_level: bool = False, is_rate: bool = True) -> Iterator[Plot]:
    """`against_level` draws a rule at the nominal level."""
    yield from curves(summary, name, against_level, is_rate)
    yield from surface(summary, name)
    yield from nested_loops(summary, name, against_level)
