import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from dask.system import CPU_COUNT
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding

import almsim
from almsim.alm.params import from_array
from almsim.alm.recursion import gaussian_terms, quasi_loglik, variance_path
from almsim.estimation.kernel import layout, likelihood
from almsim.estimation.kernel.layout import CHOICES
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from tests.support import PARAMS, ROOT, TYPICAL

STARTS = st.sampled_from(["paper", "balanced"])


def swept(returns, params, dtype, lane=0, neighbours=0):
    """In `lane`, beside other points and other samples."""
    rng = np.random.default_rng(lane)
    squares = likelihood.Squares([*(rng.permutation(returns) for _ in range(neighbours)), returns])
    points = likelihood.blank_points(lane + 1)
    points[:5], points[5] = rng.uniform(0.05, 0.3, points[:5].shape), rng.integers(neighbours + 1, size=points.shape[1])
    mu = params.mu / squares.mean_squares[-1]
    points[:, lane] = mu, params.xi_pos, params.xi_neg, 1 / params.gamma_pos, 1 / params.gamma_neg, neighbours
    return squares.totals(points, lane + 1, params.p, False, dtype == np.float32)[:, lane]


@given(PARAMS, STARTS, st.integers(100, 1500))
def test_the_value_is_the_plain_recursions(returns, params, start, n):
    sample = np.where(np.arange(n) % 17 == 3, 0, returns[:n])
    value = likelihood.evaluate(sample, params.to_array()[None], params.p, start)[0][0]
    assert value == pytest.approx(quasi_loglik(sample, params, start), rel=1e-11)


@given(PARAMS, STARTS)
def test_the_gradient_matches_finite_differences(returns, params, start):
    theta, sample = params.to_array(), returns[:500]
    gradient = likelihood.evaluate(sample, theta[None], params.p, start)[1][0] * theta
    moved = [
        [quasi_loglik(sample, from_array(theta * np.exp(sign * step), params.p), start) for sign in (1, -1)]
        for step in 1e-5 * np.eye(5)
    ]
    np.testing.assert_allclose(gradient, [(up - down) / 2e-5 for up, down in moved], rtol=1e-5, atol=2e-6)


@pytest.mark.parametrize("start", ["paper", "balanced"])
def test_the_score_products_are_those_of_each_returns_term(returns, start):
    theta = np.array([1e-5, 0.05, 0.2, 9.0, 3.0])

    def terms(shift):
        return gaussian_terms(returns, variance_path(returns, from_array(theta * np.exp(shift), 1.2), start))[1:]

    scores = np.array([terms(step) - terms(-step) for step in 1e-5 * np.eye(5)]) / 2e-5
    products = likelihood.evaluate(returns, theta[None], 1.2, start).score_products[0]
    np.testing.assert_allclose(products, scores @ scores.T, rtol=1e-6)


def test_the_fisher_matrix_is_the_outer_product_of_log_variance_derivatives(returns):
    scaled, point = returns / np.sqrt(np.mean(returns**2)), np.array([0.1, 0.05, 0.2, 0.1, 0.3])

    def params(x):
        return almsim.Params(*x[:3], *1 / x[3:])

    slopes = np.array(
        [
            np.log(variance_path(scaled, params(point + step)) / variance_path(scaled, params(point - step)))[1:] / 2e-6
            for step in 1e-6 * np.eye(5)
        ]
    )
    np.testing.assert_allclose(
        swept(scaled, params(point), np.float64)[layout.FISHER : layout.SQUARED],
        (slopes @ slopes.T)[np.tril_indices(5)],
        rtol=1e-6,
    )


@given(PARAMS)
def test_single_precision_is_close_to_double(returns, params):
    single, double = (swept(returns, params, dtype) for dtype in (np.float32, np.float64))
    # Each day's decay is off by about p roundings, and an error lives as long as the kernel remembers.
    memory = min(max(params.gamma_pos, params.gamma_neg) + 20, len(returns))
    relative_error = np.finfo(np.float32).eps * params.p * memory
    np.testing.assert_allclose(single[:2], double[:2], rtol=relative_error, atol=len(returns) * relative_error)


@given(PARAMS, st.integers(1, 40), st.integers(0, CHOICES - 1), st.sampled_from([np.float32, np.float64]))
def test_neither_position_nor_neighbours_change_a_lane(returns, params, lane, neighbours, dtype):
    assert swept(returns, params, dtype, lane, neighbours).tobytes() == swept(returns, params, dtype).tobytes()


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx2,+fma")])
def test_a_read_only_install_on_another_cpu_gives_the_same_bits_and_caches(returns, tmp_path, cpu, features):
    if not all(binding.get_host_cpu_features().get(name[1:]) for name in filter(None, features.split(","))):
        pytest.skip("this processor cannot run that one's code")
    samples = [returns, *(almsim.simulate(TYPICAL, 1000, seed, innovations="t", df=4) for seed in range(3))]
    install = tmp_path / "install"
    shutil.copytree(ROOT / "almsim", install / "almsim", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in install.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # Unlike permissions, this stops root too.
    np.savez("samples.npz", *samples)
    script = (
        "import numpy; from almsim.estimation.optimiser.multistart import take_turn;"
        "from almsim.estimation.qml import *;"
        "fits = maximise_all(list(numpy.load('samples.npz').values()), Options());"
        "print([fit.theta.tolist() for fit in fits], len(take_turn.dispatcher.stats.cache_hits))"
    )
    env = {
        **os.environ,
        "PYTHONPATH": str(install),
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        assert printed.strip() == f"{[maximise(sample, Options()).theta.tolist() for sample in samples]} {hits}"


@pytest.mark.slow
@pytest.mark.skipif(CPU_COUNT < 2, reason="needs a spare core")
def test_on_first_use_a_helper_compiles_the_kernel(tmp_path):
    script = (
        "from almsim.estimation import first_use, kernel; first_use.load_estimator();"
        "print(len(kernel.sweep.dispatcher.stats.cache_hits), first_use.must_compile())"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    hits, is_cold = subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()
    assert int(hits) > 0 and is_cold == "False"
