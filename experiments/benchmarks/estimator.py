"""Time the estimator against the ordinary implementation and against other packages, on one core.

python experiments/benchmarks/estimator.py [SAMPLES_A_CELL]
"""

import math
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import ordinary
from arch import arch_model
from measure import best_of
from threadpoolctl import threadpool_limits

import almsim
from almsim.config.hydra.compose import compose
from almsim.config.request import request_from_config
from almsim.estimation.first_use import load_estimator
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.kernel.likelihood import Likelihood
from almsim.estimation.kernel.processor import kernel_widths
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise_all
from almsim.study.execution.streams import random_stream
from almsim.study.execution.worker import Batch, Piece, run_batch
from almsim.study.plan import make_plan

PARAMS = almsim.Params(1.2e-5, 0.02, 0.17, 5, 5)


def points_explored(samples: list[Any]) -> list[int]:
    """Fit the samples together, and return the number of points in each single-precision pass of the kernel."""
    with mock.patch.object(Likelihood, "sums", autospec=True, side_effect=Likelihood.sums) as sums:
        maximise_all(samples, Options())
    return [call.args[2] for call in sums.call_args_list if call.args[3:] == (True,)]


def replications(samples: int) -> None:
    """Compare a replication of `nullsize` with the baseline, in time and in the optima that it finds."""
    plan = make_plan(request_from_config(compose(["experiment=nullsize"])).study)
    experiment = plan.study.experiment
    count = 50 * samples
    load_estimator(Options())
    ordinary.both_fits(almsim.simulate(PARAMS, 200, 0), "joint")
    almsim_seconds = baseline_seconds = 0.0
    gaps: list[float] = []
    rounds: list[int] = []
    for number, cell in enumerate(plan.cells):
        began = time.process_time()
        columns = run_batch(
            experiment, Batch([Piece(cell.prepared, (number,), np.arange(count))], 1, plan.dimensions)
        ).columns
        almsim_seconds += (time.process_time() - began) / count
        for row in range(samples):
            began = time.process_time()
            returns = np.asarray(experiment.sample(cell.prepared, random_stream(1, (number,), row)))
            null, full = ordinary.both_fits(returns, cell.prepared["test"])
            baseline_seconds += (time.process_time() - began) / samples
            gaps += [columns["quasi_loglik_null"][row] - null, columns["quasi_loglik_full"][row] - full]
        streams = [random_stream(1, (number,), row) for row in range(MAX_SAMPLES)]
        rounds += points_explored([experiment.sample(cell.prepared, stream) for stream in streams])
    cells = len(plan.cells)
    print(
        f"replication, over {cells} cells: almsim {1e3 * almsim_seconds / cells:.2f} ms, "
        f"ordinary {1e3 * baseline_seconds / cells:.0f} ms: {baseline_seconds / almsim_seconds:.0f} times"
    )
    print(
        f"of {len(gaps)} optima, short by over 0.01: almsim {sum(gap < -0.01 for gap in gaps)}, "
        f"ordinary {sum(gap > 0.01 for gap in gaps)}"
    )
    narrow = kernel_widths(True, 5)[-1].n_bytes // 4
    passes = sum(rounds)
    lanes = sum(narrow * math.ceil(n_points / narrow) for n_points in rounds)
    print(f"exploring: {passes / cells / MAX_SAMPLES:.0f} passes a replication, lanes {passes / lanes:.0%} occupied")


def richer_replications() -> None:
    """Compare a replication of `nullsize` under an AR(1) mean, a cubic trend and a t likelihood with a plain one."""
    richer = ["design.mean=ar1", "design.trend=3", "design.distribution=t"]
    for innovations in ("gaussian", "t"):
        common = ["experiment=nullsize", f"design.innovations={innovations}"]
        plans = [make_plan(request_from_config(compose(common + more)).study) for more in ([], richer)]
        seconds = np.empty((len(plans[0].cells), 2))
        for number, which in np.ndindex(seconds.shape):
            plan = plans[which]
            batch = Batch([Piece(plan.cells[number].prepared, (number,), np.arange(49))], 1, plan.dimensions)
            seconds[number, which] = best_of(2, partial(run_batch, plan.study.experiment, batch)) / batch.size
        plain, rich = 1e3 * seconds.mean(axis=0)
        print(
            f"{innovations} innovations: {rich:.2f} ms against {plain:.2f} ms, {rich / plain:.2f} Gaussian replications"
        )


def single_fits() -> None:
    """Print each package's mean time for one fit, over 20 samples on which they run in turn."""
    fitters: dict[str, Callable[[Any], object]] = {
        "almsim, four restrictions": almsim.fit,
        "arch, GJR": lambda returns: arch_model(100 * returns, mean="zero", o=1).fit(disp="off"),
    }
    try:
        import scivol
    except ImportError:
        print("scivol is left out: pip install scivol")
    else:
        scivol.settings.show_progress = False
        fitters["scivol, GARCH"] = lambda returns: (scivol.GARCH(1, 1) + scivol.Normal()).fit(returns)
    samples = [almsim.simulate(PARAMS, 4641, seed) for seed in range(20)]
    seconds = np.mean([[best_of(3, partial(fit, returns)) for fit in fitters.values()] for returns in samples], axis=0)
    for name, mean in zip(fitters, seconds, strict=True):
        print(f"one fit by {name}: {1e3 * mean:.1f} ms, {mean / seconds[0]:.1f} times almsim's")


def fits_with_a_mean_and_t() -> None:
    """Compare a fit with a constant mean and t innovations with that of arch's GJR, on 20 such samples."""
    samples = [almsim.simulate(PARAMS, 4641, seed, innovations="t", df=6, const=3e-4) for seed in range(20)]
    fitters: list[Callable[[Any], object]] = [
        partial(almsim.fit, mean="constant", distribution="t"),
        lambda returns: arch_model(100 * returns, o=1, dist="t").fit(disp="off"),
    ]
    seconds = [[best_of(3, partial(fit, returns)) for fit in fitters] for returns in samples]
    for name, (ours, theirs) in (("median", np.median(seconds, axis=0)), ("mean", np.mean(seconds, axis=0))):
        print(f"a mean and t, {name}: {1e3 * ours:.1f} ms, arch's GJR {1e3 * theirs:.0f} ms, ratio {ours / theirs:.3f}")


def long_series() -> None:
    """Print the time and memory of a fit at the paper's length, and at ten times that."""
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
        richer_replications()
        single_fits()
        fits_with_a_mean_and_t()
        long_series()
