"""A verdict on one series of 4,600 returns, and on many, at the default settings.

python experiments/benchmarks/verdict.py [SERIES]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml
from measure import fresh_python

import almsim

SHIPPED = yaml.safe_load((Path(__file__).parents[2] / "conf" / "markets.yaml").read_text())
# The Nikkei's fit comes first: both of its branches are active.
FITS = [SHIPPED[market]["fits"][1.2]["full"] for market in sorted(SHIPPED, key=lambda market: market != "nikkei225")]


def seconds_for(count: int, folder: str) -> float:
    series = {
        f"s{at}": almsim.simulate(almsim.Params(*FITS[at % len(FITS)]), 4600, at, innovations="t", df=8)
        for at in range(count)
    }
    pd.DataFrame(series).to_csv(Path(folder, f"{count}.csv"), index=False)
    return fresh_python("-m", "almsim", "experiment=verdict", f"data.path={count}.csv", cwd=folder)[0]


if __name__ == "__main__":
    many = int(sys.argv[1]) if sys.argv[1:] else 100
    with tempfile.TemporaryDirectory() as scratch:
        one = seconds_for(1, scratch)
        print(f"one series: {one:.0f} s")
        if many > 1:
            print(f"{many} series: {seconds_for(many, scratch) / one:.1f} times as long")
