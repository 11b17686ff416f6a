"""This code beside an earlier commit's: throughput, the verdict, waiting and memory.

python experiments/benchmarks/release.py [--commit 7fdf35a] [--series FILE] [--only throughput verdict waiting]

The two take turns, since a shared machine's speed drifts. `--series` times the verdict on a file of your own too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from llvmlite import binding
from measure import fresh_python
from verdict import write_series

ROOT = Path(__file__).resolve().parents[2]
# For each line that it reads, this runs a few cells of `nullsize`, and prints the milliseconds of a replication.
TIMED = """
import itertools, sys, almsim
markets = itertools.cycle(["sp500", "ftse100", "dax", "nikkei225", "kospi", "bitcoin"])
for line, market in zip(sys.stdin, markets):
    results = almsim.run("nullsize", ["cluster=serial", "replications=100", f"design.market={market}", line.strip()])
    print(1e3 * results.attrs["runs"][-1]["worker_seconds"] / int(results["summary"]["done"].sum()), flush=True)
"""
# With these settings numba compiles for a processor that has AVX2, and no AVX-512.
AVX2 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


def new_store() -> str:
    return f"store={uuid.uuid4().hex}"


@dataclass(frozen=True)
class Code:
    source: Path
    folder: str

    @property
    def env(self) -> dict[str, str]:
        """With bytecode, as an installed package has, and with only what this run has compiled."""
        return {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": f"{self.folder}/warm"}

    def command(self, *arguments: str, **env: str) -> tuple[float, float]:
        """Return the seconds that a command takes, and the peak megabytes of all its processes."""
        return fresh_python("-m", "almsim", *arguments, cwd=self.folder, env=self.env | env, children=True)

    def run(self, settings: list[str]) -> tuple[float, float]:
        return self.command(*settings, new_store())

    def first_run(self, settings: list[str]) -> tuple[float, float]:
        return self.command(*settings, new_store(), NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=self.folder))

    def start_timed(self, env: dict[str, str]) -> subprocess.Popen[str]:
        """Start a process that runs TIMED."""
        command, pipe = [sys.executable, "-c", TIMED], subprocess.PIPE
        env = os.environ | self.env | env
        return subprocess.Popen(command, cwd=self.folder, env=env, stdin=pipe, stdout=pipe, text=True)


def compare(
    subject: str, codes: list[Code], rounds: int, measure: Callable[[Code], tuple[float, ...]], units: str = "s MB"
) -> None:
    """Print each code's median, and that of the ratios, with their range or, for many rounds, their quartiles."""
    figures = np.array([[measure(code) for code in codes] for _ in range(rounds)])
    for unit, (theirs, ours) in zip(units.split(), figures.T, strict=True):
        low, middle, high = np.quantile(ours / theirs, [0.25, 0.5, 0.75] if rounds > 5 else [0, 0.5, 1])
        medians = f"{np.median(ours):.4g} {unit} against {np.median(theirs):.4g}"
        print(f"{subject}: {medians}, a ratio of {middle:.2f} ({low:.2f} to {high:.2f})", flush=True)


def compare_replications(subject: str, codes: list[Code], env: dict[str, str]) -> None:
    """Compare the time of a replication. Each code's process stays open, so that they can take turns every second."""
    with ExitStack() as stack:
        processes = {code: stack.enter_context(code.start_timed(env)) for code in codes}

        def replication(code: Code) -> tuple[float]:
            process = processes[code]
            assert process.stdout
            print(new_store(), file=process.stdin, flush=True)
            return (float(process.stdout.readline()),)

        for code in codes:
            replication(code)  # It compiles or loads the code.
        compare(subject, codes, 60, replication, "ms")


def throughput(codes: list[Code]) -> None:
    compare_replications("a replication of nullsize", codes, {})
    if binding.get_host_cpu_features().get("avx512f"):
        compare_replications("the same with AVX2 alone", codes, AVX2)


def verdict(codes: list[Code], files: list[Path]) -> None:
    for file in files:
        settings = ["experiment=verdict", f"data.path={file}"]
        if file == files[0]:
            compare(f"a first verdict on {file.stem}", codes, 1, partial(Code.run, settings=settings))
        compare(f"the verdict on {file.stem}", codes, 3, partial(Code.run, settings=settings))


def waiting(codes: list[Code]) -> None:
    compare("four replications a cell", codes, 5, partial(Code.run, settings=["replications=4"]))
    compare("the same with nothing compiled", codes, 3, partial(Code.first_run, settings=["replications=4"]))
    compare("nullsize at its defaults", codes, 1, partial(Code.run, settings=[]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", default="7fdf35a")
    parser.add_argument("--series", nargs="*", default=[], type=Path)
    parser.add_argument("--only", nargs="+", default=["throughput", "verdict", "waiting"])
    arguments = parser.parse_args()
    print(f"processor: {binding.get_host_cpu_name()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(tempfile.mkdtemp(dir=scratch))
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        codes = [Code(source, tempfile.mkdtemp(dir=scratch)) for source in (earlier, ROOT)]
        for code in codes:
            code.run(["replications=9"])  # It fills the caches.
        if "throughput" in arguments.only:
            throughput(codes)
        if "verdict" in arguments.only:
            simulated = [write_series(scratch, 1, length) for length in (1256, 4600)]
            verdict(codes, simulated + [file.resolve() for file in arguments.series])
        if "waiting" in arguments.only:
            waiting(codes)


if __name__ == "__main__":
    main()
