"""What the checks against silent mistakes cost: in a new run of the main job, and in extending it.

The job runs serially, as the built-in `nullsize` and as a user's subclass of it, which gets every check. The checks
are timed within the run, because a shared machine's speed drifts by more than they take.
"""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import almsim

CHECKS = {
    "almsim.study.execution.admission:Admission": ("__call__",),
    "almsim.study.execution.run": ("new_digests",),
    "almsim.study.execution.request": ("_stored_spellings",),
    "almsim.study.execution.worker:_Worker": ("_begin", "_repeat", "_check_cell", "_field_values"),
    "almsim.study.execution.cell_copy:CellCopy": ("__init__",),
    "almsim.study.execution.streams:GlobalGenerators": ("__enter__", "__exit__", "were_used"),
    "almsim.study.analysis.suspects:Suspects": ("add_cell",),
    "almsim.study.plan": ("digests", "check_true_values", "per_cell_values"),
}
SUBCLASS = "from almsim.designs import built_in\n\nclass Own(type(built_in('nullsize'))):\n    pass\n"


class Stopwatch:
    """Adds up wall and processor time. A block inside another counts only once."""

    def __init__(self) -> None:
        self.wall = self.cpu = 0.0
        self._is_running = False

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            if self._is_running:
                return function(*arguments, **options)
            self._is_running = True
            wall, cpu = time.perf_counter(), time.process_time()
            try:
                return function(*arguments, **options)
            finally:
                self.wall += time.perf_counter() - wall
                self.cpu += time.process_time() - cpu
                self._is_running = False

        return wrapper


@contextlib.contextmanager
def timing_checks() -> Iterator[Stopwatch]:
    stopwatch = Stopwatch()
    with contextlib.ExitStack() as stack:
        for path, names in CHECKS.items():
            owner = resolve_name(path)
            for name in names:
                wrapper = stopwatch.timed(getattr(owner, name))
                is_static = isinstance(vars(owner)[name], staticmethod)
                stack.enter_context(patch.object(owner, name, staticmethod(wrapper) if is_static else wrapper))
        yield stopwatch


def measure(title: str, experiment: str, **settings: Any) -> None:
    whole = Stopwatch()
    with timing_checks() as checks:
        whole.timed(almsim.run)(experiment, **settings)
    print(
        f"{title}: {whole.wall:.1f} s, of which the checks take {checks.wall:.2f} s; "
        f"of {whole.cpu:.1f} s of processor time, {checks.cpu:.2f} s or {checks.cpu / whole.cpu:.1%}",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("own.py").write_text(SUBCLASS)
        Path("own.yaml").write_text("defaults: [nullsize]\ncode: own.py:Own")
        almsim.run("nullsize", replications=2, cluster="serial", store="compiling")
        for name, experiment in (("built-in", "nullsize"), ("subclass", "own.yaml")):
            measure(f"{name}, new", experiment, cluster="serial", store=name)
            # On the default cluster, a user's stored replications are checked in a child process.
            measure(f"{name}, extended on the default cluster", experiment, replications=1100, store=name)
