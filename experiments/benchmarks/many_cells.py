"""Stores of many small cells: their files, their time, and how soon SIGTERM is obeyed."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import fresh_python

TRIVIAL = f"experiment={Path(__file__).with_name('trivial.yaml').resolve()}"
FRONTIER = ["experiment=frontier", "design.gamma_pos=range(1,301)", "design.gamma_neg=range(1,301)", "design.delta=0"]


def grid(rows: int) -> list[str]:
    return [TRIVIAL, f"+design.a=range({rows})", "+design.b=range(100)", "replications=5"]


def files_in(store: Path) -> int:
    return sum(path.is_file() for path in store.rglob("*"))


def seconds_to_stop(words: list[str], after: float, folder: str) -> float | None:
    """None if the run was over first."""
    silent = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", "almsim", *words], cwd=folder, stdout=silent, stderr=silent) as run:
        time.sleep(after)
        if run.poll() is not None:
            return None
        began = time.perf_counter()
        run.terminate()
        run.wait()
        return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        walls = []
        for rows in (50, 500):
            walls.append(fresh_python("-m", "almsim", *grid(rows), f"store={rows}", cwd=scratch)[0])
            print(f"{100 * rows:,} cells of five: {walls[-1]:.1f} s, {files_in(Path(scratch, str(rows))):,} files")
        print(f"ten times the cells: {walls[1] / walls[0]:.1f} times the time")
        for share in (0.1, 0.3, 0.6, 0.85):
            seconds = seconds_to_stop([*grid(500), f"store=stopped{share}"], share * walls[1], scratch)
            print(
                f"SIGTERM {share:.0%} of the way: " + ("too late" if seconds is None else f"obeyed in {seconds:.1f} s")
            )
        seconds, files = (
            seconds_to_stop([*FRONTIER, "store=frontier"], 30, scratch),
            files_in(Path(scratch, "frontier")),
        )
        print(f"a 300 x 300 frontier after 30 s: {files:,} files, SIGTERM obeyed in {seconds:.1f} s")
