"""When can the verdict be trusted?

python experiments/reliability/run.py [--series FOLDER] [--out outputs/reliability] [--only size power]

Every part resumes. `--share 0.1` runs a tenth of the replications.
"""

import argparse
from pathlib import Path
from typing import Any

from intervals import Coverage
from rejections import METHODS, FittedSize, FullBootstrap, Power, Size
from scenarios import SCENARIOS
from tables import show

import almsim

TESTS = ["level", "memory", "joint"]
LARGEST_ERROR = 0.008
LENGTHS = [1000, 4000]
FITTED = {"p": 1.2, "df": 5.0, "skew": -0.2, "burn": 1000}
LAWS = ["gaussian", "t", "skewt"]
GRID = {"n": LENGTHS, "method": list(METHODS)}
MEAN_AND_TREND = {"const": 5e-4, "ar1": 0.1, "trend1": -0.6}
FULL_BOOTSTRAPS = [
    {"scenario": "all together", "test": TESTS, "n": 2000},
    {"scenario": "KOSPI's fall", "test": "memory", "n": 4000},
]
# Short samples take longer to fit, so some cells have only the long ones.
ONLY_LONG = "n < 4000 and (method == 'paper' or scenario in ['zeros', 'tails in spells', 'skew and mean'])"
# Each part's experiment, replications and settings.
PARTS: dict[str, tuple[Any, int, dict[str, Any]]] = {
    "size": (Size, 1600, {"design": {"scenario": list(SCENARIOS), **GRID}, "exclude": ONLY_LONG}),
    "fitted-size": (FittedSize, 1600, {"design": {"null": TESTS, "n": 2000, "method": "default"}}),
    "full-bootstrap": (FullBootstrap, 600, {"cases": FULL_BOOTSTRAPS}),
    "power": (Power, 200, {"design": {**FITTED, "innovations": LAWS, **GRID}, "data": "fitted"}),
    "coverage": (
        Coverage,
        150,
        {
            "design": {**FITTED, **MEAN_AND_TREND, "innovations": "skewt", "n": 2000},
            "cases": [{"market": ["nikkei225", "kospi", "bitcoin", "dax"]}],
            "data": "fitted",
        },
    ),
    "chi-squared": (
        "nullsize",
        500,
        {"design": {**FITTED, "start": "balanced", "innovations": LAWS, "n": 4000, "test": TESTS}, "data": "fitted"},
    ),
    "other-models": ("misspecified", 500, {"design": {"start": "balanced"}}),
}


def sharpen(experiment: Any, store: Path, overrides: list[str], settings: dict[str, Any]) -> None:
    """Extend each cell of the default method until its sizes have standard errors of at most LARGEST_ERROR."""
    for count in range(2000, 6001, 400):
        summary = almsim.open_results(store)["summary"].to_dataset().sel({"method": ["default"]})
        lacks = (summary["rate_mcse"].max("test") > LARGEST_ERROR) & (summary["requested"] < count)
        if cases := lacks.to_series().loc[lambda flags: flags].index.to_frame().to_dict("records"):
            almsim.run(experiment, overrides, store=store, replications=count, progress=True, cases=cases, **settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", help="a folder of real series, to whose fits the part fitted-size is applied")
    parser.add_argument("--out", type=Path, default=Path("outputs/reliability"))
    parser.add_argument("--only", nargs="*", default=list(PARTS), choices=list(PARTS))
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--set", nargs="+", default=[], help="further settings, such as cluster=slurm")
    arguments = parser.parse_args()
    for name in arguments.only:
        experiment, count, settings = PARTS[name]
        if experiment is FittedSize:
            if not arguments.series:
                continue
            settings = settings | {"data": arguments.series}
        store, replications = arguments.out / f"{name}.zarr", max(round(count * arguments.share), 3)
        almsim.run(experiment, arguments.set, store=store, replications=replications, progress=True, **settings)
        if experiment in (Size, FittedSize) and arguments.share == 1:
            sharpen(experiment, store, arguments.set, settings)
    show(arguments.out)


if __name__ == "__main__":
    main()
