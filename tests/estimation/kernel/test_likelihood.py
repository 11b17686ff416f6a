"""The kernel's likelihood and derivatives, against the plain recursion."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import almsim
from almsim.alm.params import from_array
from almsim.estimation.kernel import layout, likelihood, processor
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.options import Options
from tests.support import PARAMS, TYPICAL, gaussian_terms, quasi_loglik, variance_path

STARTS = st.sampled_from(["paper", "balanced"])
RICHEST = {"mean": "ar1", "distribution": "skewt", "trend": 3}


def kernel_sums(returns, params, dtype, lane=0, neighbours=0, **model):
    """Run the kernel with `params` in `lane`, beside random points on `neighbours` other samples."""
    rng = np.random.default_rng(lane)
    samples = [*(rng.permutation(returns) for _ in range(neighbours)), returns]
    kernel = likelihood.Likelihood(samples, Options(params.p, **model))
    points = kernel.blank_points(lane + 1)
    points[layout.COORDINATES :] = rng.uniform(0.05, 0.3, points[layout.COORDINATES :].shape)
    points[layout.SAMPLE] = rng.integers(len(samples), size=points.shape[1])
    mu = params.mu / kernel.mean_squares[-1]
    point = neighbours, mu, params.xi_pos, params.xi_neg, 1 / params.gamma_pos, 1 / params.gamma_neg
    points[:, lane] = np.append(point, np.full(len(points) - len(point), 0.1))
    return kernel.sums(points, lane + 1, use_float32=dtype == np.float32)[:, lane]


@given(PARAMS, STARTS, st.integers(100, 1500))
def test_the_value_is_the_plain_recursions(returns, params, start, n):
    sample = np.where(np.arange(n) % 17 == 3, 0, returns[:n])
    value = likelihood.evaluate(sample, params.to_array()[None], Options(params.p, start)).value[0]
    assert value == pytest.approx(quasi_loglik(sample, params, start), rel=1e-11)


@given(PARAMS, STARTS)
def test_the_gradient_matches_finite_differences(returns, params, start):
    theta = params.to_array()
    sample = returns[:500]
    gradient = likelihood.evaluate(sample, theta[None], Options(params.p, start)).gradient[0] * theta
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
    products = likelihood.evaluate(returns, theta[None], Options(1.2, start)).score_products[0]
    np.testing.assert_allclose(products, scores @ scores.T, rtol=1e-6)


def test_the_fisher_matrix_is_the_outer_product_of_log_variance_derivatives(returns):
    scaled = returns / np.sqrt(np.mean(returns**2))
    point = np.array([0.1, 0.05, 0.2, 0.1, 0.3])

    def params(x):
        return almsim.Params(*x[:3], *1 / x[3:])

    slopes = np.array(
        [
            np.log(variance_path(scaled, params(point + step)) / variance_path(scaled, params(point - step)))[1:] / 2e-6
            for step in 1e-6 * np.eye(5)
        ]
    )
    np.testing.assert_allclose(
        kernel_sums(scaled, params(point), np.float64)[layout.GRADIENT + 5 :],
        (slopes @ slopes.T)[np.tril_indices(5)],
        rtol=1e-6,
    )


@given(PARAMS)
def test_single_precision_is_close_to_double(returns, params):
    single, double = (kernel_sums(returns, params, dtype) for dtype in (np.float32, np.float64))
    # Each day's decay is off by about p roundings, and an error lives as long as the kernel remembers.
    memory = min(max(params.gamma_pos, params.gamma_neg) + 20, len(returns))
    relative_error = np.finfo(np.float32).eps * params.p * memory
    np.testing.assert_allclose(single[:2], double[:2], rtol=relative_error, atol=len(returns) * relative_error)


@pytest.mark.parametrize(("p", "model"), [(1.2, {}), (3.5, {}), (4.0, {}), (1.2, RICHEST)])
def test_single_precision_derivatives_are_close_to_double(returns, p, model):
    """A fit would hide a fault here, since it ends in double precision."""
    params = almsim.Params(1e-5, 0.05, 0.2, 9.0, 3.0, p)
    single, double = (kernel_sums(returns, params, dtype, **model) for dtype in (np.float32, np.float64))
    np.testing.assert_allclose(single[layout.GRADIENT :], double[layout.GRADIENT :], rtol=1e-3)


def test_a_soft_floor_subtracts_its_penalty_only_below_it(returns):
    thetas = np.array([[1e-5, xi_pos, 0.2, 9.0, 3.0] for xi_pos in (0.01, 0.1)])
    plain = likelihood.evaluate(returns, thetas, Options())
    penalised = likelihood.evaluate(returns, thetas, Options(floor=0.05, floor_kind="penalty"))
    np.testing.assert_allclose(plain.value - penalised.value, [np.log(5) ** 2, 0])
    np.testing.assert_allclose(penalised.gradient - plain.gradient, [[0, 200 * np.log(5), 0, 0, 0], [0] * 5])


@pytest.mark.parametrize("model", [{}, RICHEST])
@given(PARAMS, st.integers(1, 70), st.integers(0, MAX_SAMPLES - 1), st.sampled_from([np.float32, np.float64]))
def test_neither_position_nor_neighbours_change_a_lane(returns, model, params, lane, neighbours, dtype):
    alone = kernel_sums(returns, params, dtype, **model)
    assert kernel_sums(returns, params, dtype, lane, neighbours, **model).tobytes() == alone.tobytes()


@pytest.mark.parametrize("model", [{}, RICHEST])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_size_of_vector_gives_the_same_bits(returns, monkeypatch, model, dtype):
    usual = kernel_sums(returns, TYPICAL, dtype, 13, MAX_SAMPLES - 1, **model)
    for size in processor.SIZES:
        monkeypatch.setenv(processor.SETTING, str(size))
        assert {width.n_bytes for width in processor.kernel_widths(dtype == np.float32, 5)} == {size}
        for lane in (47, 48):  # the last of three vectors that take turns, and one that is left over
            assert kernel_sums(returns, TYPICAL, dtype, lane, MAX_SAMPLES - 1, **model).tobytes() == usual.tobytes()


def test_an_unknown_size_of_vector_is_refused(returns, monkeypatch):
    monkeypatch.setenv(processor.SETTING, "512")
    with pytest.raises(almsim.InputError, match=r"ALMSIM_VECTOR_BYTES.*64"):
        almsim.fit(returns)


def test_the_variance_likelihood_is_the_t_likelihood_at_a_given_mean_df_and_trend(returns):
    samples = np.array([returns[:500], returns[500:1000]])
    whole = likelihood.Likelihood(samples, Options(mean="ar1", distribution="t", trend=1))
    points = np.array([[0.1, 0.05, 0.2, 0.1, 0.3, *extras] for extras in ((0.2, 0.1, 0.1, 0.5), (0, -0.2, 0.25, -1))])
    fixed = likelihood.VarianceLikelihood(whole, points)
    variance_points = points[:, :5].copy()
    variance_points[:, 0] /= fixed.mean_squares
    # The two differ in their units, and by the sum of the trend over the scored days: all but the first, at x = -1.
    constants = -0.5 * (499 * np.log(fixed.mean_squares) + points[:, -1])
    values = fixed.rough_values(variance_points[:, None])[:, 0] + constants
    np.testing.assert_allclose(values, whole.rough_values(points[:, None])[:, 0], atol=2e-3)
