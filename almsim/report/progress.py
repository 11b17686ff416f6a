"""What a terminal or a notebook shows while a study runs."""

import sys
import time
from datetime import timedelta

from almsim.report.render.printable import printable
from almsim.study.execution.observer import Observer

LINE_SECONDS = 10.0


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class _TerminalBar:
    def __init__(self) -> None:
        from rich import progress

        self._bar = progress.Progress(
            progress.BarColumn(), progress.TextColumn("{task.description}"), refresh_per_second=2
        )
        self._task = self._bar.add_task("starting")
        self._bar.start()

    def update(self, done: int, total: int, status: str) -> None:
        self._bar.update(self._task, completed=done, total=total, description=status)

    def stop(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML, which needs no widgets and stays in the saved notebook."""

    def __init__(self) -> None:
        from IPython.display import display

        self._display = display({"text/plain": "starting"}, raw=True, display_id=True)
        self._shown = 0.0

    def update(self, done: int, total: int, status: str) -> None:
        if done >= total or time.monotonic() - self._shown > 0.5:
            self._shown = time.monotonic()
            bar = f'<progress value="{done}" max="{total}"></progress> {status}'
            self._display.update({"text/plain": status, "text/html": bar}, raw=True)

    def stop(self) -> None:
        """The last state stays on show."""


class Progress(Observer):
    """A bar on a terminal or in a notebook; elsewhere a line now and then."""

    listens = True

    def __init__(self) -> None:
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._done = self._total = 0
        self._began = self._printed = 0.0
        self._first = (0.0, 0)  # when the first batch came, and its size

    def note(self, text: str) -> None:
        print(printable(text), flush=True)

    def expect(self, count: int, stored: int, noun: str) -> None:
        if not self._total:
            self.note(
                f"Running {count:,} {noun}{'s' * (count > 1)}"
                + (f"; {stored:,} are already stored." if stored else ".")
            )
            self._began = self._printed = time.monotonic()
        self._total = self._done + count
        if self._bar is None:
            self._bar = _NotebookBar() if in_notebook() else _TerminalBar() if sys.stdout.isatty() else None

    def _status(self) -> str:
        elapsed = max(time.monotonic() - self._began, 1e-9)
        rate, steady = self._done / elapsed, time.monotonic() - self._first[0]
        if steady > 2 and self._first[1] < self._done < self._total:  # Workers' start-up says nothing of what is left.
            rate = (self._done - self._first[1]) / steady
        left = timedelta(seconds=round((self._total - self._done) / rate))
        ending = f"{left} left" if self._done < self._total else f"in {timedelta(seconds=round(elapsed))}"
        return f"{self._done:,}/{self._total:,}  {rate:,.{int(rate < 100)}f}/s  {ending}"

    def advance(self, count: int) -> None:
        if not self._done:
            self._printed = time.monotonic()
            self._first = (self._printed, count)
        self._done += count
        if self._bar is not None:
            self._bar.update(self._done, self._total, self._status())
        elif time.monotonic() - self._printed > LINE_SECONDS and self._done < self._total:
            self._printed = time.monotonic()
            self.note(self._status())

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        elif self._done:
            self.note(self._status())
        self._bar, self._done, self._total = None, 0, 0
