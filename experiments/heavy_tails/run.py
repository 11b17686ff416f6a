"""Which test keeps its size on heavy-tailed returns?

python experiments/heavy_tails/run.py [--data FOLDER] [--out outputs/heavy-tails] [--only size power]

Every part resumes. `--share 0.1` runs a tenth of the replications.
"""

import argparse
from pathlib import Path
from typing import Any

from designs import Coverage, Power, Size
from tables import show

import almsim
from almsim.designs.verdict import RELIABLE_LENGTH

LARGEST_ERROR = 0.007
TESTS = ["level", "memory", "joint"]
COMMON = {"p": 1.2, "start": "balanced", "df": 5.0, "skew": -0.2, "burn": 1000}
GRID = {**COMMON, "innovations": ["gaussian", "t", "skewt"], "n": [500, 1000, 4000]}
# Each part's experiment, settings and replications.
PARTS: dict[str, tuple[Any, dict[str, Any], int]] = {
    "size": (Size, {"design": {**GRID, "test": TESTS}, "data": "fitted"}, 1000),
    "power": (Power, {"design": GRID, "data": "fitted"}, 400),
    "other-models": ("misspecified", {"design": {"start": "balanced"}}, 500),
    "coverage": (Coverage, {"design": {**COMMON, "innovations": "t", "n": 2000, "draws": 199}, "data": "fitted"}, 200),
}


def sharpen_sizes(store: Path, settings: list[str]) -> None:
    """Extend each cell of a reliable length until the size of the verdict's test has the wanted standard error."""
    for count in range(2000, 6001, 500):
        summary = almsim.open_results(store)["summary"].to_dataset().sel(n=slice(RELIABLE_LENGTH, None))
        lacks = (summary["warp_speed_rate_robust_mcse"] > LARGEST_ERROR) | (summary["done"] < 2000)
        cells = (lacks & (summary["requested"] < count)).to_series().loc[lambda flags: flags].index
        if len(cells):
            cases = cells.to_frame().to_dict("records")
            options = {"design": COMMON, "cases": cases, "data": "fitted", "replications": count}
            almsim.run(Size, settings, store=store, progress=True, **options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", help="the six markets' files, for their verdicts")
    parser.add_argument("--out", type=Path, default=Path("outputs/heavy-tails"))
    parser.add_argument("--only", nargs="+", default=[*PARTS, "markets"])
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--set", nargs="+", default=[], help="further settings, such as cluster=slurm")
    arguments = parser.parse_args()
    markets = {"markets": ("verdict", {"data": arguments.data, "design": {"extras": "all"}}, 999)}
    for name, (experiment, settings, count) in (PARTS | (markets if arguments.data else {})).items():
        if name in arguments.only:
            store, replications = arguments.out / f"{name}.zarr", max(round(count * arguments.share), 3)
            almsim.run(experiment, arguments.set, store=store, replications=replications, progress=True, **settings)
    if "size" in arguments.only and arguments.share == 1:
        sharpen_sizes(arguments.out / "size.zarr", arguments.set)
    show(arguments.out)


if __name__ == "__main__":
    main()
