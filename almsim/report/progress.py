"""Showing the progress of a run in a terminal, a notebook or a log."""

import sys
import time
from datetime import timedelta

from almsim.report.narrative.phrases import counted
from almsim.report.render.printable import printable
from almsim.study.execution.observer import Observer

LINE_SECONDS = 10.0  # between two lines of progress, where there is no bar


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel, without importing IPython to find out."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class _TerminalBar:
    """A progress bar that redraws itself on one line."""

    def __init__(self) -> None:
        from rich import progress

        columns = [progress.BarColumn(), progress.TextColumn("{task.description}")]
        self._bar = progress.Progress(*columns, refresh_per_second=2)
        self._task = self._bar.add_task("starting")
        self._bar.start()

    def update(self, done: int, total: int, status: str) -> None:
        self._bar.update(self._task, completed=done, total=total, description=status)

    def stop(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """A progress bar in plain HTML, which needs no widgets and stays in the saved notebook."""

    def __init__(self) -> None:
        from IPython.display import display

        self._display = display({"text/plain": "starting"}, raw=True, display_id=True)
        self._last_update = 0.0

    def update(self, done: int, total: int, status: str) -> None:
        if done >= total or time.monotonic() - self._last_update > 0.5:
            self._last_update = time.monotonic()
            bar = f'<progress value="{done}" max="{total}"></progress> {status}'
            self._display.update({"text/plain": status, "text/html": bar}, raw=True)

    def stop(self) -> None:
        """Do nothing, so that the bar stays visible in its last state."""


class Progress(Observer):
    """Shows a bar in a terminal or a notebook. Where output goes to a file, it prints a line now and then."""

    listens = True

    def __init__(self) -> None:
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._done = self._total = self._first_batch_size = 0
        self._start_time = self._first_batch_time = self._last_line_time = 0.0

    def note(self, text: str) -> None:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # A market's name may have letters that it lacks.
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)

    def expect(self, count: int, stored: int, noun: str) -> None:
        """Announce the run and start the bar. A later call, when the run adds replications, only raises the total."""
        if not self._total:
            ending = f"; {stored:,} are already stored." if stored else "."
            self.note(f"Running {counted(count, noun)}{ending}")
            self._start_time = self._last_line_time = time.monotonic()
        self._total = self._done + count
        if self._bar is None and in_notebook():
            self._bar = _NotebookBar()
        elif self._bar is None and sys.stdout.isatty():
            self._bar = _TerminalBar()

    def _status(self) -> str:
        """Return text such as "1,200/2,000  85.3/s  0:00:09 left"."""
        elapsed = max(time.monotonic() - self._start_time, 1e-9)
        rate = self._done / elapsed
        # The time that workers took to start says nothing of what is left, so it is left out as soon as possible.
        since_first_batch = time.monotonic() - self._first_batch_time
        if since_first_batch > 2 and self._first_batch_size < self._done < self._total:
            rate = (self._done - self._first_batch_size) / since_first_batch
        left = timedelta(seconds=round((self._total - self._done) / rate))
        ending = f"{left} left" if self._done < self._total else f"in {timedelta(seconds=round(elapsed))}"
        decimals = 1 if rate < 100 else 0
        return f"{self._done:,}/{self._total:,}  {rate:,.{decimals}f}/s  {ending}"

    def advance(self, count: int) -> None:
        """Record that `count` more replications have finished."""
        if not self._done:
            self._first_batch_time = self._last_line_time = time.monotonic()
            self._first_batch_size = count
        self._done += count
        if self._bar is not None:
            self._bar.update(self._done, self._total, self._status())
        elif time.monotonic() - self._last_line_time > LINE_SECONDS and self._done < self._total:
            self._last_line_time = time.monotonic()
            self.note(self._status())

    def close(self) -> None:
        """Stop the bar or print a last line, and get ready for another run."""
        if self._bar is not None:
            self._bar.stop()
        elif self._done:
            self.note(self._status())
        self._bar = None
        self._done = self._total = 0
