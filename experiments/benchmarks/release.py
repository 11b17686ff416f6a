"""This code beside an earlier commit's: throughput, waiting, and the paper's replication.

python experiments/benchmarks/release.py [--commit b7507ce] [--markets FOLDER] [--only throughput waiting paper]

The two take turns, since a shared machine's speed drifts. `paper` needs the markets' files.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from measure import fresh_python

ROOT = Path(__file__).resolve().parents[2]
TIMED = """
import sys, almsim
almsim.fit(almsim.simulate(almsim.Params(1e-5, 0.1, 0.1, 4, 4), 500, 0))
results = almsim.run("nullsize", ["cluster=serial", *sys.argv[1:]])
print(results.attrs["runs"][-1]["worker_seconds"] / int(results["summary"]["done"].sum()))
"""


@dataclass(frozen=True)
class Code:
    source: Path
    folder: str

    @property
    def env(self) -> dict[str, str]:
        """With bytecode, as an installed package has, and with only what this run has compiled."""
        return {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": f"{self.folder}/warm"}

    def seconds(self, *arguments: str, **env: str) -> float:
        return fresh_python(*arguments, cwd=self.folder, env=self.env | env)[0]

    def small_run(self, *settings: str, **env: str) -> float:
        return self.seconds("-m", "almsim", "replications=4", f"store={uuid.uuid4().hex}", *settings, **env)

    def seconds_a_replication(self) -> float:
        command = [sys.executable, "-c", TIMED, "replications=100", f"store={uuid.uuid4().hex}"]
        return float(subprocess.check_output(command, cwd=self.folder, env=os.environ | self.env))


def compare(words: str, codes: list[Code], rounds: int, seconds_of: Callable[[Code], float]) -> None:
    pairs = [[seconds_of(code) for code in codes] for _ in range(rounds)]
    theirs, ours = map(median, zip(*pairs, strict=True))
    ratios = ", ".join(f"{now / before:.2f}" for before, now in pairs)
    print(f"{words}: {ours:.3g} s against {theirs:.3g} s, {ours / theirs:.2f} of the time ({ratios})", flush=True)


def waiting(codes: list[Code]) -> None:
    compare("four replications a cell", codes, 5, Code.small_run)
    compare("the same in serial", codes, 5, lambda code: code.small_run("cluster=serial"))
    compare("show", codes, 5, lambda code: code.seconds("-m", "almsim", "show", "shown"))
    compare(
        "a cold first run", codes, 3, lambda code: code.small_run(NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=code.folder))
    )


def paper(codes: list[Code], markets: str) -> None:
    """Both run the earlier commit's script, so the designs are the same."""
    script = str(codes[0].source / "experiments" / "paper" / "replicate.py")
    compare("the paper", codes, 1, lambda code: code.seconds(script, os.path.abspath(markets)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", default="b7507ce")
    parser.add_argument("--markets")
    parser.add_argument("--only", nargs="+", default=["throughput", "waiting", "paper"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(tempfile.mkdtemp(dir=scratch))
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        codes = [Code(source, tempfile.mkdtemp(dir=scratch)) for source in (earlier, ROOT)]
        for code in codes:
            code.seconds("-m", "almsim", "replications=4", "store=shown")  # It also fills the caches.
        if "throughput" in arguments.only:
            compare("a replication of nullsize", codes, 3, Code.seconds_a_replication)
        if "waiting" in arguments.only:
            waiting(codes)
        if "paper" in arguments.only and arguments.markets:
            paper(codes, arguments.markets)


if __name__ == "__main__":
    main()
