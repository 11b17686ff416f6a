"""One look for every figure, and the layout of panels. matplotlib loads only once something is drawn."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from cycler import cycler

from almsim.report.render.printable import printable
from almsim.report.render.symbols import UNICODE
from almsim.report.view import cell_label, view_of
from almsim.schema.selection import Indexer

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct with every common colour-vision deficiency.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#666666"
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^v<>P"
STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=_DASHES * 2),
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "text.parse_math": False,  # A market may be called $SPX$.
    "text.usetex": False,
}
MAX_PANELS = 18


class Plot(NamedTuple):
    name: str
    figure: Figure


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def captioned(name: str, caption: str, figure: Figure) -> Plot:
    figure.set_label(caption)
    return Plot(name, figure)


def panel_title(data: xr.Dataset, place: Indexer, width: int = 30) -> str:
    words = printable(cell_label(data, place))
    return textwrap.fill(
        re.sub(r"\w+=", lambda name: UNICODE.typeset(name[0]), words), width, max_lines=4, placeholder="..."
    )


def variable_words(summary: xr.Dataset, name: str) -> str:
    return view_of(summary).word(name, summary[name].attrs.get("long_name", name))


def line_style(number: int) -> dict[str, Any]:
    """A line keeps its colour in every panel, whichever others are drawn there."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def line_dimension(summary: xr.Dataset, dims: Sequence[str], any_will_do: bool = True) -> list[str]:
    """The dimension, if any, whose labels share a panel: the user's choice, or else that of the methods."""
    if (chosen := view_of(summary).lines) in dims:
        return [str(chosen)]
    few = [dim for dim in dims if 1 < summary.sizes[dim] <= len(COLOURS)]
    methods = [dim for dim in ("method", "test", "model", "start") if dim in few]
    own = [dim for dim in few if dim not in summary["done"].dims and dim != "parameter"]
    texts = [dim for dim in few[::-1] if summary[dim].dtype.kind not in "if" and dim not in ("market", "parameter")]
    return [*methods, *own, *texts, *([dim for dim in few[::-1] if dim != "parameter"] if any_will_do else ())][:1]


class Panels:
    """A grid of panels, one for each place, with one legend and one pair of axis labels."""

    def __init__(
        self, data: xr.Dataset, places: Sequence[Indexer], columns: int = 3, height: float = 1.9, **share: Any
    ) -> None:
        self._data, self._places, self._total = data, places[:MAX_PANELS], len(places)
        count = max(len(self._places), 1)
        columns = 2 if count == 4 and columns == 3 else min(columns, count)
        rows = math.ceil(count / columns)
        size = (7.0, 0.8 + rows * height) if count > 1 else (5.4, 3.4)
        self.figure = new_figure(*size)
        self._axes = self.figure.subplots(rows, columns, squeeze=False, **share).ravel().tolist()
        for unused in self._axes[count:]:
            unused.set_visible(False)

    def __iter__(self) -> Iterator[tuple[Axes, Indexer]]:
        for axes, place in zip(self._axes, self._places, strict=False):
            axes.set_title(panel_title(self._data, place), y=1)  # A given height saves measuring every label.
            yield axes, place

    def finish(self, name: str, caption: str, x: str, y: str) -> Plot:
        x, y = (UNICODE.typeset(view_of(self._data).word(words)) for words in (x, y))
        self.figure.supxlabel(printable(x))
        self.figure.supylabel(
            textwrap.fill(printable(y), int(12 * self.figure.get_figheight()), break_on_hyphens=False),
            multialignment="center",
        )
        add_legend(self.figure)
        if self._total > MAX_PANELS:
            caption += f" The first {MAX_PANELS} of {self._total} panels are shown."
        return captioned(name, caption, self.figure)


def _shows_something(handle: Any) -> bool:
    if hasattr(handle, "get_xydata"):
        return bool(np.isfinite(handle.get_xydata()).all(axis=1).any())
    if hasattr(handle, "datavalues"):  # bars
        return bool(np.isfinite(handle.datavalues).any())
    if hasattr(handle, "lines"):  # points with error bars
        return _shows_something(handle.lines[0])
    return not hasattr(handle, "get_paths") or bool(handle.get_paths())


def add_legend(figure: Figure) -> None:
    entries = {
        label if "=" in label else UNICODE.typeset(label): handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        if _shows_something(handle)
    }
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines())
        columns = max(1, min(len(entries), int(figure.get_figwidth() * 14 // (longest + 7))))
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def log_scale(axes: Axes, which: str) -> None:
    """With plain numbers as labels, since mathematical text is switched off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5), numticks=6))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_locator(NullLocator())  # They would double the time that a figure takes.


def reference_line(axes: Axes, y: float) -> None:
    axes.axhline(y, color=GREY, linewidth=0.7, linestyle=":")


def format_date_axis(axes: Axes, days: np.ndarray) -> None:
    if days.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def limit_ticks(axes: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
