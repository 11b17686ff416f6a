"""Writing a figure to files."""

from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from almsim.report.export import write_atomically
from almsim.report.figures.style import STYLE


def write_figure(figure: Figure, stem: Path) -> None:
    """Write a figure as STEM.png and STEM.pdf. The PDF has no date, so the same figure gives the same file."""
    with matplotlib.rc_context(STYLE):
        # Fixing the position of empty axis labels saves matplotlib a search for it at every drawing.
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
        # The layout is computed once and frozen. Otherwise each file would cost a layout and a trial drawing.
        if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
            FigureCanvasAgg(figure)
            figure.set_dpi(STYLE["savefig.dpi"])
            engine.execute(figure)
            figure.set_layout_engine(None)
        write_atomically(f"{stem}.png", partial(figure.savefig, format="png"))
        write_atomically(f"{stem}.pdf", partial(figure.savefig, format="pdf", metadata={"CreationDate": None}))
