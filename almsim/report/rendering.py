"""A figure as the bytes of a PNG and a PDF file, in this process or another."""

import io
import multiprocessing
import os
import pickle
import threading
import warnings
from typing import Any

import cloudpickle
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.layout_engine import ConstrainedLayoutEngine

Images = dict[str, bytes]  # by format


def _lay_out_once(figure: Figure) -> None:
    """Otherwise each file costs a layout and a trial drawing, and each drawing a search for where labels go."""
    for axis in [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if not axis.get_label_text()]:
        axis.set_label_coords(0.5, 0.5)
    if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
        FigureCanvasAgg(figure)
        figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
        engine.execute(figure)
        figure.set_layout_engine(None)


def render(figure: Figure) -> Images:
    _lay_out_once(figure)
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def _font_files() -> list[str]:
    return list(dict.fromkeys(font.fname for font in fontManager.ttflist))


def parcel_of(figure: Figure) -> bytes:
    """With the settings and the fonts that this process has."""
    settings = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    return bytes(cloudpickle.dumps((figure, settings, _font_files())))


def render_parcel(parcel: bytes) -> Images:
    """A warning fails it, since the user would not see it here."""
    figure, settings, fonts = pickle.loads(parcel)
    known = set(_font_files())
    for file in fonts:
        if file not in known:
            fontManager.addfont(file)
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True, action="always") as raised:
        images = render(figure)
    for warning in raised:
        if not issubclass(warning.category, DeprecationWarning):
            raise RuntimeError(warning.message)
    return images


def end_with_parent() -> None:
    """A pool's process would otherwise wait for ever after its parent is killed."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
