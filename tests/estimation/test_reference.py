"""Against figures that almsim had no part in."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import almsim
from almsim.alm.params import NAMES, RESTRICTIONS
from almsim.estimation.options import Options
from almsim.estimation.qml import audit, maximise
from almsim.inference.covariance import sandwich, shifts_of


@pytest.mark.parametrize(
    ("name", "lr", "memory_at_2", "full"),
    [
        ("sp500", [110.01, 0.15, 187.09], 0.18, 19694.02),
        ("ftse100", [101.64, 0.94, 210.87], 0.82, 19561.79),
        ("bitcoin", [16.62, 24.82, 25.83], 26.28, 13657.45),
    ],
)
def test_the_papers_statistics(market, name, lr, memory_at_2, full):
    for factor in (1, 100, 0.01):
        np.testing.assert_allclose(almsim.channel_tests(factor * market(name))["lr"], lr, atol=0.03)
    assert almsim.channel_tests(market(name), p=2)["lr"].sel(test="memory") == pytest.approx(memory_at_2, abs=0.03)
    assert almsim.fit(market(name)).quasi_loglik == pytest.approx(full, abs=0.05)


def test_the_papers_standard_errors(market):
    np.testing.assert_allclose(
        almsim.fit(market("bitcoin")).standard_errors[["xi_pos", "xi_neg", "rho_pos", "rho_neg"]],
        [0.027, 0.062, 0.077, 0.060],
        rtol=0.1,
    )
    ftse = almsim.fit(market("ftse100"))
    np.testing.assert_allclose(ftse.standard_errors[["xi_neg", "rho_neg"]], [0.023, 0.020], rtol=0.1)
    assert ftse.withheld["rho_pos"] == "inactive branch"


def test_the_reference_fits_under_both_starts(shared, market):
    for name, rows in pd.read_csv(shared / "reference" / "fits.csv").groupby("market"):
        series = market(name)
        found = [almsim.fit(series, row.restriction, start=row.start).quasi_loglik for row in rows.itertuples()]
        np.testing.assert_allclose(found, rows["quasi_loglik"], atol=0.01)


def designs(shared):
    return [
        (almsim.Params(*row[list(NAMES)]), row)
        for _, row in pd.read_csv(shared / "reference" / "optima.csv").iterrows()
    ]


def test_the_384_reference_optima(shared):
    gaps = np.array(
        [
            maximise(almsim.simulate(params, row.n, row.seed), Options()).quasi_loglik
            - row[list(RESTRICTIONS)].to_numpy(float)
            for params, row in designs(shared)
        ]
    )
    assert gaps.size == 384 and (np.abs(gaps) > 0.01).sum() <= 1


@pytest.mark.slow
def test_fresh_seeds_against_many_random_starts(shared):
    rng, missed = np.random.default_rng(2026), []
    for params, row in 4 * designs(shared):
        sample = almsim.simulate(params, row.n, rng)
        missed += list(audit(sample, Options(), 48, rng).gain > 0.01)
    print(f"{sum(missed)} of {len(missed)} missed")
    assert np.mean(missed) <= 1 / 384


def test_the_sandwich_on_the_fiorentini_calzolari_panattoni_benchmark(shared):
    data = almsim.read_returns(shared / "data" / "layouts" / "dem2gbp.csv")["return"].to_numpy()
    estimate, unit = np.array([-0.00619041, 0.0107613, 0.153134, 0.805974]), np.array([0.1, 0.01, 0.1, 0.1])

    def terms(shift):
        mean, omega, alpha, beta = estimate + unit * shift
        squares = (data - mean) ** 2
        variance = lfilter(
            [1], [1, -beta], omega + alpha * np.append(squares.mean(), squares[:-1]), zi=[beta * squares.mean()]
        )[0]
        return -(np.log(variance) + squares / variance) / 2

    def scores(shift):
        return np.array([terms(shift + step) - terms(shift - step) for step in 1e-4 * np.eye(4)]) / 2e-4

    gradients, at_estimate = np.array([scores(shift).sum(axis=1) for shift in shifts_of(4)]), scores(np.zeros(4))
    covariance = sandwich(gradients, at_estimate @ at_estimate.T)
    np.testing.assert_allclose(
        unit * np.sqrt(np.diag(covariance)), [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=1e-3
    )
