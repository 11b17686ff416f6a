"""The default nullsize beside an earlier commit's, on one core.

python experiments/benchmarks/release.py [COMMIT]
"""

import os
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[2]
TIMED = """
import sys, almsim
almsim.fit(almsim.simulate(almsim.Params(1e-5, 0.1, 0.1, 4, 4), 500, 0))
results = almsim.run("nullsize", ["cluster=serial", *sys.argv[1:]])
print(results.attrs["runs"][-1]["worker_seconds"] / int(results["summary"]["done"].sum()))
"""


def seconds_each(source: Path, folder: str, seed: int) -> float:
    settings = ["replications=100", f"seed={seed}", f"store={uuid.uuid4().hex}"]
    env = os.environ | {"PYTHONPATH": str(source)}
    return float(subprocess.check_output([sys.executable, "-c", TIMED, *settings], cwd=folder, env=env))


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "b7507ce"
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(scratch, "earlier")
        earlier.mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "almsim", "conf"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        # Interleaved, since a shared machine's speed drifts.
        rounds = [[seconds_each(source, scratch, seed) for source in (earlier, ROOT)] for seed in range(3)]
    for theirs, ours in rounds:
        print(f"a replication: {1e3 * ours:.2f} ms, and {1e3 * theirs:.2f} ms at {commit}")
    print(f"speed: {median(theirs / ours for theirs, ours in rounds):.2f} of that of {commit}")
