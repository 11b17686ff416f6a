"""The estimator against the ordinary implementation and against arch, on one core.

python experiments/benchmarks/estimator.py [SAMPLES_A_CELL]
"""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import ordinary
from arch import arch_model
from measure import best_of
from threadpoolctl import threadpool_limits

import almsim
from almsim.config.compose import compose
from almsim.config.request import request_of
from almsim.estimation import kernel
from almsim.estimation.lanes import DOUBLE_LANES, SINGLE_LANES
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from almsim.estimation.search import Searcher
from almsim.estimation.starts import FULL, random_starts
from almsim.study.batch import Batch, Piece, random_stream, run_batch
from almsim.study.plan import make_plan

PARAMS = almsim.Params(1.2e-5, 0.02, 0.17, 5, 5)


def replications(samples: int) -> None:
    plan = make_plan(request_of(compose(["experiment=nullsize"])).study)
    experiment, count = plan.study.experiment, 50 * samples
    shapes = {name: (5,) * len(spec.dims) for name, spec in experiment.fields.items()}
    almsim.fit(almsim.simulate(PARAMS, 500, 0))
    ordinary.both_fits(almsim.simulate(PARAMS, 200, 0), "joint")
    ours = theirs = 0.0
    gaps, passes, sweeps = [], 0, 0
    for number, cell in enumerate(plan.cells):
        began = time.process_time()
        found = run_batch(experiment, Batch([Piece(cell.prepared, (number,), np.arange(count))], 1, shapes)).columns
        ours += (time.process_time() - began) / count
        for row in range(samples):
            began = time.process_time()
            returns = np.asarray(experiment.sample(cell.prepared, random_stream(1, (number,), row)))
            null, full = ordinary.both_fits(returns, cell.prepared["test"])
            theirs += (time.process_time() - began) / samples
            gaps += [found["quasi_loglik_null"][row] - null, found["quasi_loglik_full"][row] - full]
            optima = maximise(returns, Options())
            passes, sweeps = passes + optima.passes, sweeps + optima.sweeps
    cells = len(plan.cells)
    print(
        f"replication, over {cells} cells: almsim {1e3 * ours / cells:.2f} ms, "
        f"ordinary {1e3 * theirs / cells:.0f} ms: {theirs / ours:.0f} times"
    )
    print(
        f"of {len(gaps)} optima, short by over 0.01: almsim {sum(gap < -0.01 for gap in gaps)}, "
        f"ordinary {sum(gap > 0.01 for gap in gaps)}"
    )
    print(
        f"exploring: {passes / cells / samples:.0f} passes a replication, "
        f"lanes {passes / sweeps / SINGLE_LANES:.0%} occupied"
    )


def single_fits() -> None:
    returns = almsim.simulate(PARAMS, 4641, 1)
    gjr = best_of(10, lambda: arch_model(100 * returns, mean="zero", o=1).fit(disp="off"))
    default = best_of(10, lambda: almsim.fit(returns))
    climb = Searcher(returns, Options()).climb
    searches = [partial(climb, FULL, random_starts(np.random.default_rng(seed), 1)) for seed in range(25)]
    single = np.median([best_of(1, search) for search in searches])
    print(
        f"one fit: arch GJR {1e3 * gjr:.1f} ms, almsim default {1e3 * default:.1f} ms, "
        f"one random start {1e3 * single:.1f} ms"
    )


def lanes() -> None:
    squares, _ = kernel.signed_squares(almsim.simulate(PARAMS, 4641, 1))
    for dtype, width, series in (
        (np.float32, SINGLE_LANES, kernel.power_series(1.2)),
        (np.float64, DOUBLE_LANES, np.empty(0)),
    ):
        points, totals = np.full((5, width), 0.15, dtype), np.empty((kernel.ROWS, width))
        seconds = best_of(200, partial(kernel.sweep, squares.astype(dtype), points, 1.2, series, False, totals))
        print(
            f"kernel, {width} lanes of {dtype.__name__}: "
            f"{1e9 * seconds / width / len(squares):.1f} ns per observation per lane"
        )


def length() -> None:
    for n in (4641, 46_410):
        samples = [almsim.simulate(PARAMS, n, seed) for seed in range(20)]
        seconds = np.mean([best_of(2, partial(almsim.fit, returns)) for returns in samples])
        tracemalloc.start()
        almsim.fit(samples[0])
        print(
            f"n = {n:,}: {1e3 * seconds:.1f} ms a fit, "
            f"{tracemalloc.get_traced_memory()[1] / 2**20:.2f} MB allocated at the peak"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    with threadpool_limits(1):
        replications(int(sys.argv[1]) if sys.argv[1:] else 2)
        single_fits()
        lanes()
        length()
