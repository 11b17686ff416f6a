"""Measure the kernel's speed, for the paper's model and for richer ones.

python experiments/benchmarks/kernel.py
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import almsim
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.kernel.likelihood import Likelihood
from almsim.estimation.options import Options

DAYS = 4640
POINTS = 96  # They fill whole vectors on any processor.


def medians(*functions: Callable[[], object]) -> Any:
    """Return each function's median time. They run in turn, since a shared machine's speed drifts."""
    times = np.empty((100, len(functions)))
    for row in times:
        for index, function in enumerate(functions):
            began = time.perf_counter()
            function()
            row[index] = time.perf_counter() - began
    return np.median(times, axis=0)


if __name__ == "__main__":
    params = almsim.Params(1.2e-5, 0.02, 0.17, 5, 5)
    samples = [almsim.simulate(params, DAYS + 1, seed) for seed in range(MAX_SAMPLES)]
    for mean, distribution, trend in (("zero", "gaussian", 0), ("constant", "t", 0), ("ar1", "skewt", 3)):
        likelihood = Likelihood(samples, Options(mean=mean, distribution=distribution, trend=trend))
        run = partial(likelihood.sums, likelihood.blank_points(POINTS), POINTS)
        single, double = 1e9 * medians(partial(run, use_float32=True), run) / DAYS / POINTS
        print(f"mean={mean}, distribution={distribution}, trend={trend}")
        print(f"  a day in one lane: {single:.1f} ns in single precision, {double:.1f} ns in double")
