"""Reading minute bars: python experiments/benchmarks/minute_bars.py"""

import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from measure import fresh_python
from pyarrow import csv

FORMATS = {"Unix times": None, "day-first text": "%d/%m/%Y %H:%M"}


def write_bars(path: str, count: int, date_format: str | None) -> None:
    close = np.round(1000 * np.exp(np.random.default_rng(0).normal(0, 5e-4, count).cumsum()), 2)
    seconds = 1_325_376_000 + 60 * np.arange(count)
    stamps = pc.strftime(pa.array(seconds.astype("datetime64[s]")), date_format) if date_format else seconds
    csv.write_csv(
        pa.table({"Timestamp": stamps, **dict.fromkeys(("Open", "High", "Low", "Close", "Volume"), close)}), path
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, date_format in FORMATS.items():
            for count in (700_000, 3_500_000, 7_000_000):
                write_bars(f"{folder}/bars.csv", count, date_format)
                check = f"import almsim; assert len(almsim.read_returns('bars.csv')) == {count // 1440 - 1}"
                seconds, memory = fresh_python("-c", check, cwd=folder)
                print(f"{name}, {count:,} bars: {seconds:.1f} s, {memory:.0f} MB", flush=True)
