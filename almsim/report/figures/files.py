"""Writing a report's figures. When they take long, spare cores help."""

import contextlib
import multiprocessing
import time
from concurrent.futures import Future, ProcessPoolExecutor
from functools import cached_property, partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from almsim.cluster.dask.spawning import ctrl_c_deferred, main_hidden, standard_start_method
from almsim.report.export import write_atomically
from almsim.report.figures.style import STYLE
from almsim.report.rendering import Images, end_with_parent, parcel_of, render, render_parcel

# A helper takes about half of this to start.
WORTH_A_HELPER_SECONDS = 3.0
# More would wait for figures to be built.
MAX_HELPERS = 3
# A helper needs work in hand while this process builds the next figures.
QUEUED = 3


def _write(images: Images, stem: Path) -> None:
    for kind, data in images.items():
        write_atomically(f"{stem}.{kind}", partial(Path.write_bytes, data=data))


class FigureFiles(contextlib.ExitStack):
    """The files are the same whoever renders them. Whatever a helper fails at is done here."""

    def __init__(self) -> None:
        super().__init__()
        self._help_from = time.monotonic() + WORTH_A_HELPER_SECONDS
        self._sent: dict[Future[Images], tuple[Figure, Path]] = {}

    @cached_property
    def _helpers(self) -> int:
        from dask.system import CPU_COUNT

        return min(int(CPU_COUNT) - 1, MAX_HELPERS)

    @cached_property
    def _pool(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(self._helpers, multiprocessing.get_context("spawn"), end_with_parent)
        self.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _send(self, figure: Figure, stem: Path) -> bool:
        is_pyplots = figure.canvas.manager is not None  # Its copy would open a window.
        if time.monotonic() < self._help_from or is_pyplots or len(self._sent) >= QUEUED * self._helpers:
            return False
        try:
            with matplotlib.rc_context(STYLE):
                parcel = parcel_of(figure)
            with main_hidden(), standard_start_method(), ctrl_c_deferred():
                self._sent[self._pool.submit(render_parcel, parcel)] = figure, stem
        except Exception:
            return False
        return True

    def _render_here(self, figure: Figure, stem: Path) -> None:
        with matplotlib.rc_context(STYLE):
            _write(render(figure), stem)

    def _take_back(self, future: Future[Images]) -> None:
        figure, stem = self._sent.pop(future)
        if future.exception() is None:
            _write(future.result(), stem)
        else:
            self._render_here(figure, stem)

    def add(self, figure: Figure, stem: Path) -> None:
        for future in [future for future in self._sent if future.done()]:
            self._take_back(future)
        if not self._send(figure, stem):
            self._render_here(figure, stem)

    def finish(self) -> None:
        for future in list(self._sent):
            self._take_back(future)
