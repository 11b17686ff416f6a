"""Tables and figures that a notebook displays."""

import base64
import io
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from almsim.report.context import ReportContext
from almsim.report.figures.style import STYLE
from almsim.report.render.printable import printable
from almsim.report.render.templates import template
from almsim.report.render.terminal import MAX_ROWS, render
from almsim.report.tables.layout import text_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tables(dict[str, pd.DataFrame]):
    """DataFrames by name, which display together as the command line prints them."""

    def __init__(self, context: ReportContext) -> None:
        self._tables = text_tables(context)
        self._caveats = list(context.caveats())
        for table in self._tables:
            assert table.frame is not None
            table.frame.attrs = {"title": table.title, "caveats": self._caveats}
            self[table.name] = table.frame

    def __repr__(self) -> str:
        return "\n\n".join([*map(render, self._tables), *map(printable, self._caveats)])

    def _repr_html_(self) -> str:
        return template("notebook.html").render(tables=self._tables, caveats=self._caveats, max_rows=MAX_ROWS)


def _png(figure: "Figure") -> bytes:
    """Draw a figure at a resolution that suits a screen."""
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


class Figures(dict[str, "Figure"]):
    """Figures by name, which display together or singly, without pyplot."""

    def __init__(self, figures: Mapping[str, "Figure"]) -> None:
        super().__init__(figures)
        for figure in figures.values():
            figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        captions = [figure.get_label() or name for name, figure in self.items()]
        images = [base64.b64encode(_png(figure)).decode() for figure in self.values()]
        return template("notebook.html").render(figures=zip(captions, images, strict=True))
