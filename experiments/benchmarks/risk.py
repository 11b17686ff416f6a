"""`risk` at its defaults on 4,600 returns, and ALM-GARCH's rolling refits against a loop over arch's GJR.

python experiments/benchmarks/risk.py
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from arch import arch_model
from measure import fresh_python
from threadpoolctl import threadpool_limits

import almsim

RETURNS = almsim.simulate(almsim.Params(1e-5, 0.06, 0.17, 6, 3.5), 4600, seed=0, innovations="t", df=8)
FIRST = 3220  # the first held-out day, at the default holdout of 30%


def time_risk(folder: str) -> None:
    pd.Series(RETURNS, name="return").to_csv(Path(folder, "returns.csv"), index=False)
    command = ("-m", "almsim", "experiment=risk", "data.path=returns.csv")
    fresh_python(*command, "design.model=alm", "store=compiling", cwd=folder)
    before = sum(os.times()[2:4])
    seconds, _ = fresh_python(*command, cwd=folder)
    print(f"risk at its defaults: {seconds:.1f} s, and {sum(os.times()[2:4]) - before:.1f} CPU s")


def arch_loop(window: int, refit: int) -> None:
    """Refit and forecast as a user of arch would. The returns are in percent, as its optimiser needs."""
    percent = 100 * RETURNS
    for origin in range(FIRST, len(percent), refit):
        model = arch_model(percent[origin - window : origin + refit - 1], mean="zero", o=1)
        model.fit(last_obs=window, disp="off").forecast(start=window - 1)


def almsim_run(window: int, refit: int, folder: str) -> None:
    """The whole experiment in one process, with its store and its summary."""
    design = {"model": "alm", "window": window, "refit": refit}
    almsim.run("forecast", data=RETURNS, design=design, cluster="serial", store=Path(folder, f"{window}-{refit}"))


def seconds_of(function: Callable[..., None], *arguments: object) -> np.ndarray:
    """Return the wall seconds and the CPU seconds."""
    began = time.perf_counter(), time.process_time()
    function(*arguments)
    return np.subtract((time.perf_counter(), time.process_time()), began)


def time_refits(folder: str) -> None:
    arch_loop(500, 1000)  # Both load their code first.
    almsim_run(500, 1000, folder)
    for window in (1000, 2000, FIRST):
        ours, theirs = seconds_of(almsim_run, window, 1, folder), seconds_of(arch_loop, window, 1)
        wall, cpu = theirs / ours
        print(
            f"{len(RETURNS) - FIRST:,} daily refits on {window:,} days: ALM-GARCH {ours[0]:.2f} s, arch's GJR "
            f"{theirs[0]:.1f} s: {wall:.1f} times as fast ({cpu:.1f} in CPU seconds)"
        )


if __name__ == "__main__":
    print(f"load before: {psutil.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as scratch:
        time_risk(scratch)
        with threadpool_limits(1):
            time_refits(scratch)
    print(f"load after: {psutil.getloadavg()[0]:.1f}")
