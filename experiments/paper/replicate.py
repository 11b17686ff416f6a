"""Run the whole paper at its own replication counts, and write the report with a scorecard.

python experiments/paper/replicate.py [FOLDER] [--out outputs/paper]

FOLDER holds sp500, ftse100, dax, nikkei225, kospi and bitcoin, in any form that almsim reads.
Without it, only what needs no data runs. The same command goes on with an interrupted run.
"""

import argparse
import contextlib
import hashlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from scorecard import DIFFERS, overview, scorecard

import almsim

SHIPPED = yaml.safe_load((Path(__file__).resolve().parents[2] / "conf" / "markets.yaml").read_text())
# Each experiment's settings and replications; the second group needs the markets' returns.
WITHOUT_DATA: dict[str, tuple[list[str], int]] = {
    "nullsize": ([], 999),
    "calibration": ([], 500),
    "sizepower": ([], 1000),
    "frontier": ([], 1),
    "stability": ([], 1),
}
WITH_DATA = {
    "fit": (["design.p=[1.2,2.0]"], 1),
    "profile": ([], 1),
    "bootstrap": ([], 999),
    "floor": (["design.floor_kind=[penalty,hard]"], 99),  # The paper has no bootstrap here, only the statistic.
    "insample": ([], 1),
    "forecast": ([], 1),
    "acf": ([], 500),
}


def known_reconstructions(tables: dict[str, pd.DataFrame]) -> set[str]:
    return {
        market
        for market, entry in SHIPPED.items()
        if entry["series"] != "exact"
        and (
            market not in tables
            or hashlib.sha256(tables[market]["return"].to_numpy().tobytes()).hexdigest() == entry["returns_sha256"]
        )
    }


@contextlib.contextmanager
def one_cluster(own_settings: list[str]) -> Iterator[Any]:
    """All experiments share one set of workers, unless a cluster is asked for."""
    if any(setting.startswith("cluster") for setting in own_settings):
        yield None
        return
    from distributed import Client

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback) as client:
        yield client


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--out", type=Path, default=Path("outputs/paper"))
    parser.add_argument("--most", type=int, default=3999, help="a cap on replications a cell, for a quick look")
    parser.add_argument("--approximate", nargs="+", default=[], help="markets whose series are not exactly the paper's")
    parser.add_argument("--set", nargs="+", default=[], help="further settings, such as cluster=slurm")
    arguments, began = parser.parse_args(), time.monotonic()
    tables = almsim.read_markets(arguments.folder) if arguments.folder else {}
    markets = [market for market in SHIPPED if market in tables]
    if arguments.folder and not markets:
        sys.exit(f"{arguments.folder} has none of {', '.join(SHIPPED)}.")
    data = [f"data.path={arguments.folder}", f"design.market=[{','.join(markets)}]"] if markets else ["data=fitted"]
    stores, summaries = {}, {}
    with one_cluster(arguments.set) as client:
        for name, (settings, count) in (WITHOUT_DATA | (WITH_DATA if markets else {})).items():
            print(f"\n{name}", flush=True)
            stores[name] = arguments.out / f"{name}.zarr"
            common = [
                *settings,
                *(() if name in ("sizepower", "frontier") else data),
                f"store={stores[name]}",
                *arguments.set,
            ]
            results = almsim.run(name, [*common, f"replications={min(count, arguments.most)}"], client, progress=True)
            if name in ("nullsize", "bootstrap") and "dax" in results["summary"]["market"]:
                further = ["design.market=dax", "design.test=memory", f"replications={arguments.most}"]
                results = almsim.run(name, [*common, *further], client, progress=True)
            summaries[name] = results["summary"].to_dataset()
    card = scorecard(summaries, known_reconstructions(tables) | set(arguments.approximate))
    differences = card[card["verdict"] == DIFFERS].drop(columns="verdict")
    leading = {"Scorecard by table": overview(card), "Figures that differ": differences, "Scorecard": card}
    page = almsim.write_report(list(stores.values()), arguments.out / "report", tables=leading)
    print(f"\n{overview(card).to_string(index=False)}\n")
    if len(differences):
        print(f"{differences.drop(columns='basis').to_string(index=False)}\n")
    if not markets:
        print(f"Left out, for lack of the market files: {', '.join(WITH_DATA)}, and the constrained refit.")
    elif missing := [market for market in SHIPPED if market not in markets]:
        print(f"Left out, for lack of their files: {', '.join(missing)}.")
    print(f"Report: {page} ({time.monotonic() - began:.0f} s)")


if __name__ == "__main__":
    try:
        main()
    except (almsim.AlmsimError, KeyboardInterrupt) as stop:
        sys.exit(str(stop) or "Stopped.")
