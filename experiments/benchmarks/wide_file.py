"""A wide file of 500 series, against pandas' read_csv."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_of

import almsim


def write(path: Path, days: int) -> Path:
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.005, (days, 500)).cumsum(axis=0))
    frame = pd.DataFrame(prices, pd.bdate_range("2000-01-03", periods=days), [f"S{at}" for at in range(500)])
    frame.to_csv(path, index_label="Date", float_format="%.4f")
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (write(Path(scratch, f"{days}.csv"), days) for days in (500, 5000))
        theirs = best_of(3, partial(pd.read_csv, large))
        few, many = (best_of(3, partial(almsim.read_markets, path)) for path in (small, large))
    print(f"500 series by 5,000 days: {many:.2f} s, {many / theirs:.1f} times read_csv ({theirs:.2f} s)")
    print(f"ten times the rows: {many / few:.1f} times the time")
