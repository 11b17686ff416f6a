import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import almsim
from almsim.estimation import kernel
from almsim.estimation.lanes import DOUBLE_LANES, SINGLE_LANES
from almsim.model.params import from_array
from almsim.model.recursion import quasi_loglik, variance_path
from tests.support import PARAMS, ROOT

STARTS = st.sampled_from(["paper", "balanced"])


def swept(returns, params, dtype, lane=0):
    squares, scale = kernel.signed_squares(returns)
    single = dtype == np.float32
    points = np.random.default_rng(lane).uniform(0.05, 0.3, (5, SINGLE_LANES if single else DOUBLE_LANES))
    points[:, lane] = params.mu / scale, params.xi_pos, params.xi_neg, 1 / params.gamma_pos, 1 / params.gamma_neg
    totals, series = np.empty((kernel.ROWS, points.shape[1])), kernel.power_series(params.p) if single else np.empty(0)
    kernel.sweep(squares.astype(dtype), points.astype(dtype), params.p, series, False, totals)
    return totals[:, lane]


@given(PARAMS, STARTS, st.integers(100, 1500))
def test_the_value_is_the_plain_recursions(returns, params, start, n):
    sample = np.where(np.arange(n) % 17 == 3, 0, returns[:n])
    value = kernel.evaluate(sample, params.to_array()[None], params.p, start)[0][0]
    assert value == pytest.approx(quasi_loglik(sample, params, start), rel=1e-11)


@given(PARAMS, STARTS)
def test_the_gradient_matches_finite_differences(returns, params, start):
    theta, sample = params.to_array(), returns[:500]
    gradient = kernel.evaluate(sample, theta[None], params.p, start)[1][0] * theta
    moved = [
        [quasi_loglik(sample, from_array(theta * np.exp(sign * step), params.p), start) for sign in (1, -1)]
        for step in 1e-5 * np.eye(5)
    ]
    np.testing.assert_allclose(gradient, [(up - down) / 2e-5 for up, down in moved], rtol=1e-5, atol=2e-6)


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
        swept(scaled, params(point), np.float64)[kernel.FISHER : kernel.SQUARED],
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


@given(PARAMS, st.integers(1, 3), st.sampled_from([np.float32, np.float64]))
def test_neither_position_nor_neighbours_change_a_lane(returns, params, lane, dtype):
    assert swept(returns, params, dtype, lane).tobytes() == swept(returns, params, dtype).tobytes()


@pytest.mark.slow
def test_a_read_only_install_on_a_generic_cpu_gives_the_same_bits_and_caches(returns, tmp_path):
    install = tmp_path / "install"
    shutil.copytree(ROOT / "almsim", install / "almsim", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in install.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # Unlike permissions, this stops root too.
    np.save("returns.npy", returns)
    script = (
        "import almsim, numpy; from almsim.estimation.multistart import explore;"
        "print(almsim.fit(numpy.load('returns.npy')).params, len(explore.stats.cache_hits))"
    )
    env = {
        **os.environ,
        "PYTHONPATH": str(install),
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        assert printed.strip() == f"{almsim.fit(returns).params} {hits}"
